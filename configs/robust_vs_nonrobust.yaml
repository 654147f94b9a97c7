# Figures 3 to 6: the robust test against one designed for too high a level.
version: 1
command: detect
seed: 1
source: vectors
n: 10
p: 100
mfa: 1000
restart: false
# The paper says J1 > 15 and J1 > 20 for the last two. Their drift turns negative only above
# 23.97 and 42.76, so they use 25 and 45.
runs:
  - name: j_2.79
    segments: [{batches: 500, j: 1}, {batches: 1500, j: 2.79}]
    detectors: [{j_bar: 2}, {j_bar: 10, label: non-robust}]
  - name: j_3.62
    segments: [{batches: 500, j: 1}, {batches: 1500, j: 3.62}]
    detectors: [{j_bar: 2}, {j_bar: 10, label: non-robust}]
  - name: j_7.23
    segments: [{batches: 500, j: 1}, {batches: 1500, j: 7.23}]
    detectors: [{j_bar: 2}, {j_bar: 25, label: non-robust}]
  - name: j_11.12
    segments: [{batches: 500, j: 1}, {batches: 1500, j: 11.12}]
    detectors: [{j_bar: 2}, {j_bar: 45, label: non-robust}]
