# Figure 8: the parametric test against the non-parametric one.
version: 1
command: sweep
seed: 1
source: model  # or: vectors
n: 10
p: 100
change: {j: 3.62}
detectors:
  - {method: robust, j_bar: 3.62, label: parametric}
  - {method: nonparametric, m0: 0.9117, m1: 0.9467, label: "non-parametric, printed means"}
  # With no m0 and m1, they are the source's own means of V before and after the change.
  - {method: nonparametric, label: "non-parametric, measured means"}
mfa: [10, 30, 100, 300, 1000, 3000, 1e4]
paths: 5000
