"""The methods that there are. This imports nothing, so that --help can list them quickly."""

# Name: class. The class lives in methods/NAME.py, which is imported only when it is used.
METHODS = {
    "robust": "Robust",
    "adaptive": "Adaptive",
    "pairs": "Pairs",
    "auto": "Auto",
    "nonparametric": "NonParametric",
}
