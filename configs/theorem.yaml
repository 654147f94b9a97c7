# The paper's theorem: no sequence of levels at or above j_bar is slower than j_bar itself.
version: 1
command: sweep
seed: 1
source: model  # or: vectors
n: 10
p: 100
change:
  - {j: 2}  # the worst case
  - segments: [{batches: 5, j: 2}, {j: 11.12}]
  - segments: [{batches: 5, j: 11.12}, {j: 2}]
  - segments: [{batches: 3, j: 3.62}, {batches: 10, j: 2}, {j: 2.79}]
  # This one dips below j_bar, where the guarantee ends.
  - segments: [{batches: 3, j: 3.62}, {batches: 30, j: 1.2}, {j: 2}]
detectors:
  - {method: robust, j_bar: 2}
mfa: [30, 100, 300, 1000, 3000, 1e4]
paths: 5000
