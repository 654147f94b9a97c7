# Figure 1: histograms of V with the fitted density.
version: 1
command: fit-j
seed: 1
source: vectors
n: 10
p: 100
batches: 5000
# Each level above 1 gets a Wishart covariance, masked to blocks of 5, that shows it.
correlations:
  j: [1, 2.79, 3.62, 7.23, 11.12]
