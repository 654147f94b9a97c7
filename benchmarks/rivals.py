"""Other people's detectors for real data, written from their definitions."""

import numpy as np

from corrcusum.core.arrays import Floats


class Var:
    """A VAR(2) on standardised rows, scored by the Mahalanobis length of its residual.

    It alarms above a multiple of the 99th centile of held-out scores, and re-arms after 60 rows.
    """

    multiple = 4.63

    def __init__(self, train: Floats) -> None:
        self._centre, spread = np.nanmean(train, axis=0), np.nanstd(train, axis=0)
        self._kept, self._spread = spread > 0, np.where(spread > 0, spread, 1)
        self._past = self._standard(train[-2:])
        x, y = self._lagged(self._standard(train))
        held_out = []
        for fold in np.array_split(np.arange(len(y)), 5):
            self._fit(np.delete(x, fold, 0), np.delete(y, fold, 0))
            held_out.append(self._judge(x[fold], y[fold])[0])
        self.usual = np.quantile(np.concatenate(held_out), 0.99)
        self._fit(x, y)

    def scores(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each row's score over the 99th centile, and the column most to blame."""
        z = np.vstack([self._past, self._standard(rows)])
        self._past = z[-2:]
        scores, blamed = self._judge(*self._lagged(z))
        return scores / self.usual, np.flatnonzero(self._kept)[blamed]

    def _standard(self, rows: Floats) -> Floats:
        return np.nan_to_num((rows - self._centre) / self._spread)[:, self._kept]

    @staticmethod
    def _lagged(z: Floats) -> tuple[Floats, Floats]:
        return np.hstack([z[1:-1], z[:-2], np.ones((len(z) - 2, 1))]), z[2:]

    def _fit(self, x: Floats, y: Floats) -> None:
        self._weights = np.linalg.solve(x.T @ x + 0.01 * len(x) * np.eye(x.shape[1]), x.T @ y)
        covariance = np.atleast_2d(np.cov((y - x @ self._weights).T))
        ridge = 0.001 * covariance.diagonal().mean() * np.eye(len(covariance))
        self._precision = np.linalg.inv(covariance + ridge)

    def _judge(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        errors = y - x @ self._weights
        pull = errors @ self._precision
        return np.sqrt((pull * errors).sum(axis=1)), (pull**2 / self._precision.diagonal()).argmax(
            1
        )


class Forest:
    """Random Cut Forest, from the krcf package. It learns as it goes, and alarms as `Var` does."""

    multiple = 2.5  # like that of `Var`, it gives about the promised false alarms on `labelled`

    def __init__(self, train: Floats) -> None:
        from krcf import RandomCutForest

        self._centre, spread = np.nanmean(train, axis=0), np.nanstd(train, axis=0)
        self._spread, self.usual = np.where(spread > 0, spread, 1), np.inf
        options = {"dimensions": train.shape[1], "shingle_size": 1, "num_trees": 30}
        self._forest = RandomCutForest(options | {"random_seed": 0})
        first = [self._step(row)[0] for row in self._standard(train[-8000:])]
        self.usual = np.quantile(first[len(first) // 5 :], 0.99)

    def scores(self, rows: Floats) -> tuple[Floats, Floats]:
        scores, blamed = (
            np.array([self._step(row) for row in self._standard(rows)]).reshape(-1, 2).T
        )
        return scores / self.usual, blamed.astype(int)

    def _standard(self, rows: Floats) -> list[list[float]]:
        return np.nan_to_num((rows - self._centre) / self._spread).tolist()

    def _step(self, row: list[float]) -> tuple[float, int]:
        score, blamed = self._forest.score(row), 0
        if score > self.usual:
            parts = self._forest.attribution(row)
            blamed = int(np.add(parts["high"], parts["low"]).argmax())
        self._forest.update(row)
        return score, blamed


RIVALS = {"VAR": Var, "Random Cut Forest": Forest}


def rising(scores: Floats, limit: float) -> Floats:
    """The rows over the limit that follow 60 quiet ones."""
    over = np.flatnonzero(scores > limit)
    return over[np.diff(over, prepend=-100) > 60]
