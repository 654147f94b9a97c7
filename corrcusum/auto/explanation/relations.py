"""Changes in the correlations between the user's own columns."""

from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation.reference import Reference, unit_columns
from corrcusum.core.arrays import Floats, Ints, column_means

_MOST_COLUMNS = 200
_DATING_COLUMNS = 40


class Relations(NamedTuple):
    """Matrices over `columns`, which are all of them, or the likeliest of many."""

    columns: Ints
    before: Floats
    after: Floats
    z: Floats  # the change, in standard errors
    total: int  # columns that these were chosen from

    def involvement(self) -> Floats:
        """For each column, the evidence in its pairs, beyond what chance gives."""
        return np.maximum(self.z**2 - 4, 0).sum(axis=1)

    def chance(self) -> float:
        """The size of z that the strongest of this many pairs seldom reaches with no change."""
        return float(np.sqrt(4 * np.log(self.total) + 5))


def compare(reference: Reference, rows: Floats, hints: list[int]) -> Relations:
    """`rows` has one earlier row, and then the changed ones. `hints` are columns to include."""
    before, after = reference.unit, unit_columns(reference.series(rows))
    columns = np.arange(after.shape[1])
    if len(columns) > _MOST_COLUMNS:
        # Each column's summed squared change of correlation, with no p x p matrix.
        def summed(a: Floats, b: Floats) -> Floats:
            return np.einsum("tp,tp->p", a, (a @ b.T) @ b)

        moved = summed(after, after) - 2 * summed(after, before) + summed(before, before)
        moved[hints] = np.inf
        columns = np.sort(np.argsort(-moved, kind="stable")[:_MOST_COLUMNS])
    r0, r1 = (_correlations(u[:, columns]) for u in (before, after))
    memory = np.where(reference.wandering, 0, reference.memory)[columns]
    shared = np.clip(np.outer(memory, memory), 0, 0.9)
    variance = 1 / max(len(after) - 3, 0.25) + (1 / (len(before) - 3) if len(before) > 10 else 0)
    z = np.arctanh(0.9995 * r1) - np.arctanh(0.9995 * r0)
    z /= np.sqrt(variance * (1 + shared) / (1 - shared))
    varying = (r1.diagonal() > 0.5) & (reference.known[columns] | ~reference.known.any())
    z *= np.outer(varying, varying) & ~np.eye(len(z), dtype=bool)
    return Relations(columns, r0, r1, z, after.shape[1])


def _correlations(unit: Floats) -> Floats:
    """Each over the rows that both columns have, since a gap in one would shrink it towards 0."""
    shares = (unit * unit).T @ (unit != 0)
    return np.clip(unit.T @ unit / np.sqrt(np.maximum(shares * shares.T, 1e-12)), -1, 1)


def first_changed(reference: Reference, rows: Floats, relations: Relations, latest: int) -> int:
    """Which of the first `latest` rows most likely began the change.

    One earlier row comes first.
    """
    involved = relations.involvement()
    top = np.argsort(-involved, kind="stable")[:_DATING_COLUMNS]
    top = top[: max(np.sum(involved[top] > involved.max() / 20), 2)]
    if involved[top[0]] > 0.4 * involved.sum():  # one column's story: add those that it followed
        top = np.union1d(top, np.argsort(-np.abs(relations.z[top[0]]))[:2])
    block = np.ix_(top, top)
    r0, r1, z = relations.before[block], relations.after[block], relations.z[block]
    np.fill_diagonal(r0, 1)
    # Keep the changes that stand out, or the rows would be told apart by their noise.
    kept = np.maximum(1 - 2 / np.maximum(z * z, 1e-9), 0) if len(top) > 12 else 1
    x = reference.series(rows)[:, relations.columns[top]]
    x = np.nan_to_num(x - column_means(x))
    late = (
        np.maximum(x[latest - 1 :].std(axis=0), 1e-150)
        if len(x) > latest + 20
        else x.std(axis=0) + 1e-150
    )
    earlier = reference.series(reference.rows)[:, relations.columns[top]]
    early = np.sqrt(column_means((earlier - column_means(earlier)) ** 2))
    # A spread that has clearly moved too helps to date the change.
    early = np.where((early > 0) & (np.abs(early / late - 1) > 0.3), early, late)
    gain = _log_density(x / late, r0 + kept * (r1 - r0), 0.3 if len(top) > 12 else 0.002)
    gain -= _log_density(x / early, r0, 0.002) + np.log(late / early).sum()
    return int(np.cumsum(np.clip(gain, -8, 8)[::-1])[::-1][:latest].argmax())


def _log_density(x: Floats, correlation: Floats, least: float) -> Floats:
    variances, basis = np.linalg.eigh(correlation)
    variances = np.maximum(variances, least)
    return -((x @ basis) ** 2 / variances + np.log(variances)).sum(axis=1) / 2
