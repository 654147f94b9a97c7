"""Evidence that all the correlations have risen or fallen together.

Whitening leaves such a change in one direction among p, where no other score would see it. So this
measures the share of the innovations' variance that lies along the fit's leading factor. Each
batch of rows is standardised first, and so columns that only grow louder change nothing.
"""

import numpy as np

from corrcusum.auto.evidence.base import Evidence, Margins
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.signals import SIGNAL_BITS, Signals
from corrcusum.core.arrays import Floats, Ints, logit, on_grid

_FEWEST_COLUMNS = 8
_LEAST_VARIANCE = 2  # of a factor, in columns' worth; a weaker one is hard to tell from noise
_LEAST_WEIGHT = 0.7  # of the factor, in the columns that a batch has
_LEAST_KNOWN = 0.75  # of a window's batches


class Together(Evidence):
    """The score is the distance of that share from the fit's own, on the scale of logits."""

    tag = "together"
    windows = (80, 160)
    floors = (0.5, 0.37)
    margins = Margins(for_noise=1.4, widest=2.2)  # a share is bounded, so its tail is light
    stride = 10  # the rows of a batch
    by_column = False

    def applies_to(self, fit: Fit) -> bool:
        model = fit.autoregression
        has_columns = fit.continuous[model.inputs].sum() >= _FEWEST_COLUMNS
        return bool(has_columns and model.leading_variance >= _LEAST_VARIANCE)

    def scores(self, signals: Signals, ends: Ints, fit: Fit) -> Floats:
        if not self.applies_to(fit):
            return np.zeros((len(ends), len(self.windows), 1))
        variances = self._variances(self.recent(signals.innovation, ends), fit)
        return _distances(self.means(variances, ends), self.means(np.sign(variances), ends), fit)

    def score_of(self, innovations: Floats, fit: Fit) -> float:
        """Score some whole batches as one window."""
        variances = self._variances(innovations, fit)
        return float(_distances(variances.mean(axis=0), np.sign(variances).mean(axis=0), fit)[0])

    def _variances(self, innovations: Floats, fit: Fit) -> Floats:
        """Return that of each row's batch, as one column."""
        model = fit.autoregression
        rows = innovations[:, model.inputs].astype(float)
        batches = rows.reshape(-1, self.stride, len(model.inputs))
        return np.repeat(_variances_along(model.gaussian.basis[:, 0], batches), self.stride)[
            :, None
        ]


def _distances(mean_variances: Floats, known_shares: Floats, fit: Fit) -> Floats:
    """The means count a batch that is not known as 0."""
    model = fit.autoregression
    p = len(model.inputs)
    variances = mean_variances / np.maximum(known_shares, _LEAST_KNOWN)
    distances = np.abs(logit(variances / p) - logit(model.leading_variance / p))
    return np.where(known_shares >= _LEAST_KNOWN, distances, 0)


def _variances_along(factor: Floats, batches: Floats) -> Floats:
    """Return each standardised batch's variance along a unit vector, or 0 if it cannot be told."""
    centred = on_grid(batches - batches.mean(axis=1, keepdims=True), SIGNAL_BITS)
    lengths = np.sqrt(np.square(centred).sum(axis=1))
    loadings = on_grid(factor, SIGNAL_BITS) * (lengths > 0)
    weights = np.square(loadings).sum(axis=1)
    scaled = on_grid(loadings / np.where(lengths > 0, lengths, 1), 2 * SIGNAL_BITS)
    along = on_grid((centred * scaled[:, None]).sum(axis=2), SIGNAL_BITS)
    # What the pairs add to it is scaled up for the columns that are missing.
    variances = (
        1 + (np.square(along).sum(axis=1) - weights) / np.maximum(weights, _LEAST_WEIGHT) ** 2
    )
    return np.where(weights >= _LEAST_WEIGHT, on_grid(np.maximum(variances, 0), SIGNAL_BITS), 0)
