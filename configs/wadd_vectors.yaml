# Figure 7 on real vectors, over the model law's exact curves.
version: 1
command: sweep
seed: 1
source: vectors
n: 10
p: 100
change: {j: 2}
detectors:
  - {method: robust, j_bar: 2, colour: red}
  - {method: robust, j_bar: [10, 20, 50], label: non-robust, colour: [blue, green, purple]}
mfa: [10, 30, 100, 300, 1000, 3000, 1e4]
paths: 5000
pool: 300000  # batches, whose scores the paths resample
axes: {y_scale: linear, y_limits: [0, 120]}
