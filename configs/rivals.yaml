# Beyond the paper: its test beside the published rivals, all at the same measured MFA.
version: 1
command: sweep
seed: 1
source: vectors
n: 10
p: 30  # the rivals that judge every row are slow, so this is smaller than the paper's experiments
figure: strength
change:
  - {structure: pair, rho: [0.7, 0.8, 0.9, 0.97]}
  - {structure: dense, rho: [0.1, 0.2, 0.35, 0.5]}
change_at: 11  # online_cov needs a window of rows from before the change
detectors:
  - {method: [robust, glr, wl_sum, wl_max, online_cov]}
threshold_rule: simulated
mfa: 100
paths: 100
null_paths: 200
