"""The public faces on data, which are thin: `Detector`, `Baseline` and `monitor`."""
