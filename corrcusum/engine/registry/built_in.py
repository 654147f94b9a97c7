"""The methods that are built in. This imports nothing, so that --help can list them quickly."""

# Name: its module and its class, which are imported only when it is used.
METHODS = {
    "robust": ("corrcusum.paper.methods.robust", "Robust"),
    "adaptive": ("corrcusum.paper.methods.adaptive", "Adaptive"),
    "pairs": ("corrcusum.paper.methods.pairs", "Pairs"),
    "auto": ("corrcusum.auto.method", "Auto"),
    "conformal": ("corrcusum.paper.conformal.method", "Conformal"),
    "nonparametric": ("corrcusum.paper.methods.nonparametric", "NonParametric"),
    "glr": ("corrcusum.paper.rivals.glr", "Glr"),
    "wl_sum": ("corrcusum.paper.rivals.window_limited", "WlSum"),
    "wl_max": ("corrcusum.paper.rivals.window_limited", "WlMax"),
    "online_cov": ("corrcusum.paper.rivals.online_cov", "OnlineCov"),
    "oracle": ("corrcusum.paper.rivals.oracle", "Oracle"),
}
