"""Puts a change in correlation into sentences."""

from collections.abc import Sequence

import numpy as np

from corrcusum.auto.explanation.account import Account
from corrcusum.auto.explanation.findings import Difference, Means
from corrcusum.auto.explanation.wording import of_all_columns, of_means, of_pair
from corrcusum.core.arrays import Floats, Mask
from corrcusum.core.errors import listing
from corrcusum.core.names import Name, spoken_name
from corrcusum.engine.conformal.change import Change
from corrcusum.paper.conformal.diagnosis import ALL, WITHIN

_MOST_NAMES = 12
_MOSTLY_GONE = 0.35  # of a correlation: with less left, columns no longer move together
_CLOSE = 0.5  # a correlation with which a column's closest partner is worth naming


def _is_new_or_gone(means: Means) -> bool:
    smaller, larger = sorted([abs(means.before), abs(means.after)])
    return smaller < _MOSTLY_GONE * larger


class Wording:
    """`columns` are those that its account names: none, if all have changed or none stands out."""

    def __init__(self, change: Change, names: Sequence[Name], wandering: Mask) -> None:
        self._change = change
        self._names = names
        self._wandering = wandering
        self.before, self.since = change.matrices()
        finding = change.finding
        # Among many pairs, one is sure to seem to have changed.
        self._is_chance_pair = finding.is_of_pair and not finding.is_clear and len(names) > 2
        self.columns = [] if self._is_chance_pair else finding.columns

    def account(self, first_label: str | None) -> Account:
        """`first_label` is that of the first changed row."""
        finding = self._change.finding
        changes: list[Difference] = []
        if self._is_chance_pair:
            sentences = ["the correlations have changed, but no pair or group stands out so far"]
        elif finding.kind == ALL:
            sentences = [self._of_all()]
        elif finding.is_of_pair:
            sentences = []
            changes = [self._difference(*self.columns)]
        elif finding.kind == WITHIN:
            sentences = [self._of_group()]
        else:
            sentences = [self._of_columns_and_others()]
            changes = self._with_closest_partner() if finding.is_clear else []
        sentences += [of_pair(change, self._name, self._wandering) for change in changes]
        if not finding.is_clear and not self._is_chance_pair:
            sentences.append("that is the likeliest change, but these rows leave it in doubt")
        sentences.append(self._of_rows(first_label))
        return Account("correlation", self.columns, 0, 0, sentences, changes)

    def _of_all(self) -> str:
        usable = int(np.sum(~np.isnan(self.before.diagonal() + self.since.diagonal())))
        return of_all_columns(self._means(), usable, len(self._names))

    def _of_group(self) -> str:
        means = self._means()
        if _is_new_or_gone(means):
            verb = "now move together" if means.are_closer else "no longer move together"
        else:
            verb = f"move together {'more' if means.are_closer else 'less'} closely"
        return f"{self._subject()} {verb}: their {of_means(means)}"

    def _of_columns_and_others(self) -> str:
        means = self._means()
        follow, their = ("follows", "its") if len(self.columns) == 1 else ("follow", "their")
        if _is_new_or_gone(means):
            verb = f"{'now' if means.are_closer else 'no longer'} {follow} the others"
        else:
            verb = f"{follow} the others {'more' if means.are_closer else 'less'} closely"
        return f"{self._subject()} {verb}: {their} {of_means(means, ' with them')}"

    def _with_closest_partner(self) -> list[Difference]:
        """The partner is chosen for being close, and not for how much it seems to have changed."""
        lead = self.columns[0]
        closeness = np.nan_to_num(np.abs(self._usual()[lead])) * self._change.sides[1]
        partner = int(closeness.argmax())
        change = self._difference(lead, partner)
        is_close = closeness[partner] and max(abs(change.before), abs(change.after)) >= _CLOSE
        agrees = (abs(change.after) > abs(change.before)) == self._means().are_closer
        return [change] if is_close and agrees else []

    def _of_rows(self, first_label: str | None) -> str:
        numbers = self._change.rows.numbers
        start = self._change.finding.start
        first = first_label or f"row {self._change.first_row:,}"
        since, before = numbers[start:].size, numbers[:start].size
        return f"that compares the {since:,} rows since {first} with the {before:,} before"

    def _subject(self) -> str:
        names = [self._name(j) for j in self.columns]
        if len(names) == 1:
            return names[0]
        return f"these {len(names):,} columns ({listing(names, _MOST_NAMES)})"

    def _name(self, column: int) -> str:
        return spoken_name(self._names[column])

    def _difference(self, a: int, b: int) -> Difference:
        return Difference(a, b, float(self.before[a, b]), float(self.since[a, b]))

    def _usual(self) -> Floats:
        """Return the mean over all the batches, which favours neither side of the change."""
        share_before = self._change.finding.start / len(self._change.rows.unit)
        return share_before * self.before + (1 - share_before) * self.since

    def _means(self) -> Means:
        usual = self._usual()
        is_counted = np.outer(*self._change.sides) & ~np.isnan(usual)
        np.fill_diagonal(is_counted, False)
        return Means.of(self.before[is_counted], self.since[is_counted], np.sign(usual[is_counted]))
