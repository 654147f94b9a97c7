# Figure 7 at a smaller size on real vectors, over the model law's exact curves.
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
mfa: [15, 30, 60, 120]
paths: 400
