# Figure 7: delay against MFA, for the robust test and three non-robust ones.
version: 1
command: sweep
seed: 1
source: model  # or: vectors
# A list for n, p, j or a detector's setting makes a grid.
n: 10
p: 100
change: {j: 2}
detectors:
  - {method: robust, j_bar: 2, colour: red}
  - {method: robust, j_bar: [10, 20, 50], label: non-robust, colour: [blue, green, purple]}
mfa: [10, 30, 100, 300, 1000, 3000, 1e4]
paths: 5000
# The robust test's delay is linear in log MFA, which shows once the others may run off the top.
axes: {y_scale: linear, y_limits: [0, 120]}
