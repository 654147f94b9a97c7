# Figure 8 on real vectors, over several covariances, where its verdict can reverse.
version: 1
command: sweep
seed: 1
source: vectors
n: 10
p: 100
change:
  - {structure: wishart, j: 3.62}
  - {structure: blocks, j: 3.62}
draws: 8  # Wishart covariances, among which the paths are shared
detectors:
  - {method: robust, j_bar: 3.62, label: parametric}
  - {method: nonparametric, m0: 0.9117, m1: 0.9467, label: "printed means"}
  - {method: nonparametric, label: "measured means"}
mfa: [30, 100, 300, 1000, 3000, 1e4]
paths: 5000
null_paths: 1000  # paths with no change cost the most, and only check the MFA
pool: 300000  # batches, whose scores the paths resample
