# Figure 1 again, from blocks of 5 with one correlation throughout, which the density fits better.
version: 1
command: fit-j
seed: 1
source: vectors
n: 10
p: 100
batches: 5000
correlations:
  structure: blocks
  size: 5
  j: [1, 2.79, 3.62, 7.23, 11.12]
