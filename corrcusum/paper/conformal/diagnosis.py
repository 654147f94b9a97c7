"""What has changed, and since when: everything together, some columns, a pair or a group.

Each suspect is a number for each batch, such as the mean correlation within a group. Its evidence
is that of the best step in those numbers, against their own scatter, less what its like would show
by chance among so many. So nothing is assumed about the rows, and no pair is named for being the
largest of many.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats, Ints, Mask, zeroed

# What has changed.
ALL = "all"  # the correlations among all the columns
APART = "apart"  # those between some columns and the others
WITHIN = "within"  # those among some columns, which may be a pair

FEWEST_BEFORE = 5  # batches that a change is compared with
_LENGTHS = 3, 6, 12, 24, 48  # of a change, in batches, at which pairs and groups are looked for
# Of evidence. With no change, the likeliest finding has more in about one table in twenty.
_CLEAR_NATS = 5
_MEMBER_ERRORS = 2.5  # standard errors, for a column to go with the leading one
_MEMBER_SHARE = 0.45  # and as a share of that one's
_GROUP_SHARE = 0.5  # of the leading member's change, for a column to be in a group
_NEARLY_ONE = 0.999
_STEPS = 20  # towards an eigenvector


class Finding(NamedTuple):
    kind: str
    columns: list[int]  # most involved first; none for ALL
    start: int  # the first changed batch
    errors: float  # the step in standard errors; above 0 if the ties grew stronger
    nats: float  # of evidence, less the logarithm of how many like it were tried

    @property
    def is_clear(self) -> bool:
        return self.nats >= _CLEAR_NATS

    @property
    def is_of_pair(self) -> bool:
        return self.kind == WITHIN and len(self.columns) == 2


class Evidence:
    """Some batches of unit columns. A change may have begun at any of the `starts`."""

    def __init__(self, unit: Floats, usable: Mask, starts: range) -> None:
        self.unit = unit
        self.usable = usable
        self.usual = mean_correlations(self.unit, self.usable)
        self._starts = starts
        self._p = unit.shape[2]

    def finding(self) -> Finding:
        """Return the likeliest change, which may not be clear."""
        everything = np.ones(self._p, dtype=bool)
        whole = self._of_all(everything)
        if self._p == 2:
            return whole._replace(kind=WITHIN, columns=[0, 1])
        local = self._local()
        others = ~np.isin(np.arange(self._p), local.columns)
        # A change in some columns moves the mean of all too, so ask whether the others show one.
        rest = self._of_all(others) if others.sum() > self._p / 2 else whole
        is_general = rest.nats > max(_CLEAR_NATS, local.nats / 3)
        is_weaker = not local.is_clear and whole.nats > local.nats
        return whole if is_general or is_weaker else local

    def _local(self) -> Finding:
        columns = self._of_columns()
        pair = max(self._of_pairs(), key=lambda finding: finding.nats)
        group = max(self._of_groups(), key=lambda finding: finding.nats, default=pair)
        best = max(columns, pair, group, key=lambda finding: finding.nats)
        is_of_one_column = set(columns.columns) < set(pair.columns) and columns.nats > 0
        if is_of_one_column and best is not group:
            # A column that leaves breaks its closest pair, and one that joins another takes on
            # that one's partners.
            return columns if pair.errors < 0 else pair if pair.nats > 0 else columns
        if best is pair or not 2 < len(best.columns) < self._p:
            return best
        # Without the leading factor, a group that leaves looks like one that draws together.
        inside = np.isin(np.arange(self._p), best.columns)
        within = self._step_at(self._ties(inside, inside), best.start)
        apart = self._step_at(self._ties(inside, ~inside), best.start)
        if abs(within) > abs(apart):
            return best._replace(kind=WITHIN, errors=math.copysign(best.errors, within))
        return best._replace(kind=APART, errors=math.copysign(best.errors, apart))

    # The suspects

    def _of_all(self, columns: Mask) -> Finding:
        return self._best_step(ALL, [], self._ties(columns, columns), tries=1)

    def _of_columns(self) -> Finding:
        """Find the columns that follow their usual partners more, or less, than all others do."""
        expected = self.usable @ self.usual**2
        following = np.sum(self.unit * (self.unit @ self.usual), axis=1)
        weights = (expected * self.usable).sum(axis=1)
        overall = following.sum(axis=1) / np.where(weights > 0, weights, np.nan)
        excess = (following - overall[:, None] * expected) / np.sqrt(np.maximum(expected, 1e-12))
        errors = _steps(np.where(self.usable, excess, np.nan), self._starts)
        beyond_chance = np.maximum(errors**2 / 2 - math.log(self._p), 0)
        place = int((beyond_chance.sum(axis=1) + np.abs(errors).max(axis=1)).argmax())
        lead = errors[place, np.abs(errors[place]).argmax()]
        alike = errors[place] * np.sign(lead)
        count = np.sum(alike >= max(_MEMBER_ERRORS, _MEMBER_SHARE * abs(lead)))
        members = np.argsort(-alike, kind="stable")[: max(count, 1)]
        ties = np.where(self.usable, excess, 0)[:, members].sum(axis=1)
        ties[~self.usable[:, members].any(axis=1)] = np.nan
        return self._best_step(APART, members.tolist(), ties, math.comb(self._p, len(members)))

    def _of_pairs(self) -> Iterator[Finding]:
        for difference in self._differences(self.unit, fisher=True):
            a, b = sorted(divmod(int(np.abs(difference).argmax()), self._p))
            r = np.sum(self.unit[:, :, a] * self.unit[:, :, b], axis=1)
            z = np.where(self.usable[:, a] & self.usable[:, b], _fisher(r), np.nan)
            side = math.copysign(1, self.usual[a, b])
            yield self._best_step(WITHIN, [a, b], side * z, math.comb(self._p, 2))

    def _of_groups(self) -> Iterator[Finding]:
        """Without the leading factor, find a group that has drawn together, or come apart."""
        factor = _leading(self.usual + np.eye(self._p, dtype=np.float32))
        rest = self.unit - (self.unit @ factor)[:, :, None] * factor * self.usable[:, None]
        rest /= np.maximum(np.linalg.norm(rest, axis=1, keepdims=True), 1e-6)
        for difference in self._differences(rest, fisher=False):
            members = _group_in(difference)
            if len(members) > 2:
                own = rest[:, :, members]
                present = self.usable[:, members].sum(axis=1)
                pairs = np.where(present > 1, present * (present - 1), np.nan)
                ties = (np.sum(own.sum(axis=2) ** 2, axis=1) - present) / pairs
                tries = math.comb(self._p, len(members))
                yield self._best_step(WITHIN, members.tolist(), ties, tries)

    # Their parts

    def _ties(self, some: Mask, others: Mask) -> Floats:
        """Return, for each batch, how strongly those columns follow their usual correlations."""
        usual = self.usual[np.ix_(some, others)]
        following = np.sum((self.unit[:, :, some] @ usual) * self.unit[:, :, others], axis=(1, 2))
        weights = np.sum((self.usable[:, some] @ np.abs(usual)) * self.usable[:, others], axis=1)
        return following / np.where(weights > 0, weights, np.nan)

    def _differences(self, unit: Floats, fisher: bool) -> Iterator[Floats]:
        """Yield the change in each pair's mean correlation, for a few of the starts."""
        starts = self._starts
        for start in sorted({max(starts.stop - length, starts.start) for length in _LENGTHS}):
            before, after = (
                mean_correlations(unit[part], self.usable[part], fewest=2)
                for part in (slice(start), slice(start, None))
            )
            is_known = (before != 0) & (after != 0)
            yield is_known * (_fisher(after) - _fisher(before) if fisher else after - before)

    def _best_step(self, kind: str, columns: list[int], ties: Floats, tries: int) -> Finding:
        errors = _steps(ties[:, None], self._starts)[:, 0]
        place = int(np.abs(errors).argmax())
        count = max(int(np.sum(~np.isnan(ties))), 1)
        nats = count / 2 * math.log1p(errors[place] ** 2 / count) - math.log(tries)
        return Finding(kind, columns, self._starts[place], float(errors[place]), nats)

    def _step_at(self, ties: Floats, start: int) -> float:
        """Return how far the mean moves there."""
        known = ~np.isnan(ties)
        before, after = ties[:start][known[:start]], ties[start:][known[start:]]
        return float(after.mean() - before.mean()) if len(before) and len(after) else 0.0


def mean_correlations(unit: Floats, usable: Mask, fewest: int = 1) -> Floats:
    """Return each pair's mean over the batches; 0 if too few have it, and on the diagonal."""
    rows = unit.reshape(-1, unit.shape[2])
    present = usable.astype(np.float32)
    counts = present.T @ present
    means = (rows.T @ rows) / np.maximum(counts, 1) * (counts >= fewest)
    np.fill_diagonal(means, 0)
    return means


def _steps(values: Floats, starts: range) -> Floats:
    """Return the step in each column's mean at each start, in standard errors."""
    counts = np.cumsum(~np.isnan(values), axis=0)
    centred = zeroed(values - zeroed(values).sum(axis=0) / np.maximum(counts[-1], 1))
    places = np.array(starts) - 1
    before, total = counts[places], counts[-1]
    sums_before = np.cumsum(centred, axis=0)[places]
    explained = sums_before**2 * total / np.maximum(before * (total - before), 1)
    left = np.maximum(np.sum(centred**2, axis=0) - explained, 1e-9) / np.maximum(total - 2, 1)
    is_known = (before >= FEWEST_BEFORE) & (total > before)
    return -np.sign(sums_before) * np.sqrt(explained / left) * is_known


def _group_in(difference: Floats) -> Ints:
    """Return the columns that carry a matrix's leading eigenvector, the strongest first."""
    vector = _leading(difference)
    side = np.sign(vector @ difference @ vector)
    vector *= np.sign(np.sum(vector**3))  # so that its largest entries are positive
    for _ in range(3):  # each column's mean change with the members so far
        is_member = vector >= _GROUP_SHARE * vector.max()
        vector = side * (difference @ is_member) / np.maximum(is_member.sum() - is_member, 1)
    members = np.flatnonzero(vector >= _GROUP_SHARE * vector.max())
    return members[np.argsort(-vector[members], kind="stable")]


def _leading(matrix: Floats) -> Floats:
    """Return the eigenvector whose eigenvalue is the largest in size."""
    vector = matrix[np.square(matrix).sum(axis=1).argmax()]
    for _ in range(_STEPS):
        vector = matrix @ vector
        vector /= max(float(np.linalg.norm(vector)), 1e-30)
    return vector


def _fisher(r: Floats) -> Floats:
    return np.arctanh(np.clip(r, -_NEARLY_ONE, _NEARLY_ONE))
