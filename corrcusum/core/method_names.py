"""The methods that there are. This imports nothing, so that --help can list them quickly."""

# Name: its module and its class, which are imported only when it is used.
METHODS = {
    "robust": ("paper.methods.robust", "Robust"),
    "adaptive": ("paper.methods.adaptive", "Adaptive"),
    "pairs": ("paper.methods.pairs", "Pairs"),
    "auto": ("auto.method", "Auto"),
    "nonparametric": ("paper.methods.nonparametric", "NonParametric"),
}
# The published rivals, which only experiments run.
RIVALS = {
    "glr": ("experiments.detectors.glr", "Glr"),
    "wl_sum": ("experiments.detectors.windowed", "WlSum"),
    "wl_max": ("experiments.detectors.windowed", "WlMax"),
    "online_cov": ("experiments.detectors.windowed", "OnlineCov"),
}
