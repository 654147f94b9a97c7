# Beyond the paper: every detector at the paper's size, all at the same measured MFA.
version: 1
command: sweep
seed: 1
source: vectors
n: 10
p: 100
change:
  - {structure: pair, rho: 0.7}  # sparse
  - {structure: dense, rho: 0.1}
  - {structure: wishart, j: 2}  # the paper's own
  - {before: {structure: blocks, rho: 0.5}}  # a correlation that vanishes
  - {structure: wishart, j: 2, t_df: 5}  # heavy tails
change_at: 76  # conformal and online_cov compare new rows with older ones
detectors:
  - {method: [robust, pairs, auto, conformal, glr, wl_sum, wl_max, online_cov, oracle]}
threshold_rule: simulated
mfa: 10000
mfa_unit: rows
paths: 100
null_paths: 360  # which measure each MFA to 7%
threshold_paths: 120
max_delay: 500  # batches: half of the MFA, beyond which a detector is as good as blind
figure: ranking
