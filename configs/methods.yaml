# Beyond the paper: each method's delay against the strength of four kinds of change.
version: 1
command: sweep
seed: 1
source: vectors
n: 10
p: 100
figure: strength
change:
  - {structure: pair, rho: [0.7, 0.85, 0.92, 0.99]}
  - {structure: hub, size: 10, rho: [0.6, 0.75, 0.9]}
  - {structure: blocks, size: 5, rho: [0.4, 0.6, 0.75, 0.9]}
  - {structure: dense, rho: [0.15, 0.3, 0.5, 0.7]}
detectors:
  - {method: robust, j_bar: 2}
  - {method: adaptive}
  - {method: pairs}
  - {method: robust, j_bar: 2, order: 3}
  - {method: auto}
mfa: 1000
paths: 40
null_paths: 16  # paths with no change cost the most, and only check the MFA
