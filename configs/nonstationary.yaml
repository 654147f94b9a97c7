# Figure 2: the robust test on a stream whose level keeps moving after the change.
version: 1
command: detect
seed: 1
source: vectors
n: 10
p: 100
mfa: 1000
restart: false  # as in the paper, the statistic climbs on after an alarm
detectors:
  - {method: robust, j_bar: 2}
segments:
  - {batches: 500, j: 1, colour: gray}
  - {batches: 300, j: 7.23, colour: purple}
  - {batches: 500, j: 11.12, colour: orange}
  - {batches: 370, j: 3.62, colour: blue}
  - {batches: 330, j: 2.79, colour: teal}
