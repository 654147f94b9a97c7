"""Whether an incident's columns have been seen to work again.

Evidence of a fault also stops when the fault has nothing to act on: a dead turbine is as expected
in a calm. So each blamed column has a `Symptom`, which says how far off it was, and at what
level of work. The incident is over only when that is gone, in rows that would have shown it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corrcusum.auto.explanation.account import BREACH
from corrcusum.auto.explanation.scene import NOT_OF_RESIDUALS
from corrcusum.auto.incidents.incident import Incident, Symptom
from corrcusum.auto.learning.normal import Normal
from corrcusum.auto.model.features import REACH
from corrcusum.auto.model.fit import Fit
from corrcusum.auto.model.stream import expected_values
from corrcusum.core.arrays import Floats, Ints, Mask, deviation, mean

_MOST_COLUMNS = 3  # of one incident, that must be seen to work
_LATEST_ROWS = 400  # that are looked at, of a fault or since it
_ROWS_BEFORE = 100  # a fault, which say how far off its column usually is

# These are in scales of the column's residual.
_LEAST_SIZE = 1.5
_PLAIN_SIZE = 6.0  # a fault that shows in a single row
# These are shares of the work that was expected of the column during its fault.
_ENOUGH_WORK = 0.5  # to show even a slight fault
_SOME_WORK = 0.15  # with less, the column is idle

_IDLE_SHARE = 0.1  # of a column's range: what is expected of it so near to rest is no work
_ONE_SIDED_SHARE = 0.75  # of their mean size, that the mean of the misses has if they lean one way
_LEFT_OF_FAULT = 1 / 3  # a share, below which it is gone
_FEWEST_ROWS = 5  # that show a plain fault to be gone; a slight one needs more
_MOST_ROWS = 40
_CREEP_ROWS = 200  # that say where a column has crept to
_CREEP_SEARCH_ROWS = 1000  # among which they are found, as the machine may be stopped in most
_LARGEST = 1e100  # so that sums of squares are finite


class _Rows(NamedTuple):
    """Those in which one column could be judged."""

    numbers: Ints
    readings: Floats
    expected: Floats

    def where(self, chosen: Mask) -> "_Rows":
        return _Rows(self.numbers[chosen], self.readings[chosen], self.expected[chosen])


def symptoms_of(
    normal: Normal, incident: Incident, last: int, untrusted: Sequence[int]
) -> list[Symptom]:
    """Describe an incident that was under way until row `last`.

    The `untrusted` columns, which are in other incidents, are not used to predict its own.
    """
    fit = incident.fit
    first = max(incident.start, incident.raised - _LATEST_ROWS)
    last = min(max(last, first), incident.raised + _LATEST_ROWS)

    def of(columns: list[int], isolated: list[int]) -> list[Symptom]:
        judged = _judged(normal, incident, columns, first - _ROWS_BEFORE, last, isolated)
        return [
            _symptom(normal, incident, column, rows, rows.numbers >= first)
            for column, rows in judged.items()
            if np.any(rows.numbers >= first)
        ]

    blamed = _blamed(incident)
    symptoms = of(blamed, isolated=[*untrusted, *blamed])
    is_slight = any(each.size for each in symptoms) and not are_plain(symptoms, fit)
    if is_slight and not untrusted:
        # So slight a fault may as well be a partner's, and then show only when that is at work.
        partners = fit.regression.partners(blamed[0])[:_MOST_COLUMNS]
        symptoms += of([j for j in partners if j not in blamed], isolated=[])
    return symptoms


def are_plain(symptoms: list[Symptom], fit: Fit) -> bool:
    """Whether any is so clear that it shows in a single row."""
    return any(abs(each.size) > _PLAIN_SIZE * fit.scale[each.column] for each in symptoms)


def first_sound_row(normal: Normal, incident: Incident, untrusted: Sequence[int]) -> int | None:
    """Return the row from which an incident's columns have worked, or None if that is not seen."""
    first = max(incident.quiet_from, normal.now - _LATEST_ROWS)
    blamed = _blamed(incident)
    judged = _judged(normal, incident, blamed, first, normal.now, [*untrusted, *blamed])
    # A later alarm on a partner does not excuse its symptom, since that may be this fault again.
    partners = [each.column for each in incident.symptoms if each.column not in blamed]
    judged |= _judged(normal, incident, partners, first, normal.now, [])
    symptoms = [each for each in incident.symptoms if each.column in judged]
    live_rows = _rows_that_move(normal, first)
    rows = [incident.quiet_from]
    for symptom in symptoms:
        own = judged[symptom.column]
        scale = float(incident.fit.scale[symptom.column])
        row = _gone_from(symptom, own.where(np.isin(own.numbers, live_rows)), scale)
        if row is None:
            return None
        rows.append(row)
    return max(rows)


def first_row_back_from_creep(normal: Normal, incident: Incident) -> int | None:
    """Return the row from which a column that crept is as it was at first, or None if it is not."""
    if not incident.alarm.changes:  # it was told as an outage that came with it
        return first_sound_row(normal, incident, [])
    column = incident.columns[0]
    _, _, at_first, at_alarm = incident.alarm.changes[0]
    first = max(incident.quiet_from, normal.now - _CREEP_SEARCH_ROWS)
    rows = _judged(normal, incident, [column], first, normal.now, [])[column]
    if len(rows.numbers) < _CREEP_ROWS or at_alarm == at_first:
        return None
    if incident.alarm.kind == "level":
        values = normal.columns.units.natural(rows.readings, column)
        latest = mean(values[-_CREEP_ROWS:])
    else:
        misses = rows.readings - rows.expected
        values = np.abs(misses - np.median(misses[-_CREEP_ROWS:])) * np.sqrt(np.pi / 2)
        latest = deviation(misses[-_CREEP_ROWS:])
        latest = max(latest, at_first)  # to be quieter than at first is no fault
    if not abs(latest - at_first) < _LEFT_OF_FAULT * abs(at_alarm - at_first):
        return None
    return _start_of_recovery(rows.numbers, (values - at_first) / (at_alarm - at_first))


def _rows_that_move(normal: Normal, first: int) -> Ints:
    """Return those from `first` on in which anything changes. A frozen table proves nothing."""
    first = max(first, normal.memory.first + 1)
    raw = normal.memory.raw(first - 1, normal.now)
    has_moved = (raw[1:] != raw[:-1]) & ~np.isnan(raw[1:])
    return first + np.flatnonzero(has_moved.any(axis=1))


def _blamed(incident: Incident) -> list[int]:
    return [j for j in incident.columns[:_MOST_COLUMNS] if j < len(incident.fit.centre)]


def _symptom(
    normal: Normal, incident: Incident, column: int, rows: _Rows, is_faulty: Mask
) -> Symptom:
    fit = incident.fit
    misses = rows.readings - rows.expected
    sizes = np.abs(misses[is_faulty])
    is_worst = sizes >= np.quantile(sizes, 0.9) / 2
    rest, work = _rest_and_work(normal, fit, column, rows.expected[is_faulty][is_worst])

    is_one_sided = bool(abs(mean(misses[is_faulty])) > _ONE_SIDED_SHARE * mean(sizes))
    if not is_one_sided:
        misses = np.abs(misses)
    oldest, newest = rows.numbers[[0, -1]]
    is_abnormal = normal.memory.abnormal(incident.mode, oldest, newest)[:, column]
    is_sound = ~is_faulty & ~is_abnormal[rows.numbers - oldest]  # of no earlier incident either
    usual = float(np.median(misses[is_sound])) if is_sound.any() else 0.0
    symptom = Symptom(column, 0.0, usual, is_one_sided, rest, work)
    shares = _shares_of_work(symptom, rows.expected[is_faulty])
    size = mean(shares * (misses[is_faulty] - usual)) / max(mean(shares**2), _SOME_WORK**2)

    scale = float(fit.scale[column])
    has_partners = bool(fit.regression.partners(column))
    is_of_misses = not incident.wide and incident.cause not in (BREACH, *NOT_OF_RESIDUALS)
    if fit.autoregression.wandering[column] and not has_partners:  # it has no level to return to
        return symptom
    if abs(size) < _PLAIN_SIZE * scale and not is_of_misses:
        return symptom
    sign = -1 if is_one_sided and size < 0 else 1
    return symptom._replace(size=sign * max(abs(size), _LEAST_SIZE * scale))


def _rest_and_work(normal: Normal, fit: Fit, column: int, expected: Floats) -> tuple[float, float]:
    """Return a column's normal reading that is nearest to 0, and how far off that it was to be."""
    fits = [fit, *(mode.fit for mode in normal.modes if column < len(mode.fit.centre))]
    ends = [each.centre[column] + each.spread[column] * each.range[:, column] for each in fits]
    low, high = float(np.nanmin(ends)), float(np.nanmax(ends))
    rest = float(np.clip(0, low, high))
    # No more is asked of it than it often does, or proof might never come.
    often = fit.centre[column] + fit.spread[column] * np.array([-1, 1])
    work = float(np.clip(np.median(expected), *often)) - rest
    slight = _IDLE_SHARE * (high - low)
    swings_about_zero = min(rest - low, high - rest) > slight
    return rest, 0.0 if swings_about_zero or abs(work) < slight else work


def _gone_from(symptom: Symptom, rows: _Rows, scale: float) -> int | None:
    """Return the first row without the symptom, if the latest that would show it do not."""
    rows = rows.where(_shares_of_work(symptom, rows.expected) >= _SOME_WORK)
    # Where nothing predicts a column, only its own reading shows that it is idle.
    is_working = _shares_of_work(symptom, rows.readings) >= _SOME_WORK
    if not symptom.size:
        working_rows = rows.numbers[is_working]
        return int(working_rows[0]) if len(working_rows) >= _FEWEST_ROWS else None

    expected_work = _shares_of_work(symptom, rows.expected)
    misses = rows.readings - rows.expected
    if not symptom.is_one_sided:
        misses = np.abs(misses)
    left = np.clip((misses - symptom.usual) / (symptom.size * expected_work), -1, 2)
    is_judged = is_working | (left > _LEFT_OF_FAULT)

    plainness = abs(symptom.size) / (_PLAIN_SIZE * scale)
    would_show = is_judged & (expected_work >= min(_ENOUGH_WORK, 1 / plainness))
    enough_rows = round(min(_FEWEST_ROWS / min(plainness, 1) ** 2, _MOST_ROWS))
    latest = left[would_show][-enough_rows:]
    if len(latest) < enough_rows or np.maximum(latest, -_LEFT_OF_FAULT).mean() > _LEFT_OF_FAULT:
        return None
    return _start_of_recovery(rows.numbers[is_judged], left[is_judged])


def _start_of_recovery(numbers: Ints, left: Floats) -> int:
    """Return the row from which most of the fault is gone. `left` has its share in each row."""
    gains = np.cumsum(0.5 - np.clip(left[::-1], -1, 2))[::-1]
    return int(numbers[np.argmax(gains)])


def _shares_of_work(symptom: Symptom, values: Floats) -> Floats:
    """Return how far these values are from rest, as a share of the symptom's work, up to 1."""
    if not symptom.work:
        return np.ones(len(values))
    return np.clip((values - symptom.rest) / symptom.work, 0, 1)


def _judged(
    normal: Normal,
    incident: Incident,
    columns: list[int],
    first: int,
    last: int,
    isolated: list[int],
) -> dict[int, _Rows]:
    """Return the rows of each column beside what was expected, but for those of a stop.

    In the incident's own mode it goes by the fit that the fault broke, which has not learned it.
    The `isolated` columns predict no other.
    """
    if not columns:
        return {}
    oldest = max(first - REACH, normal.memory.first)
    x = np.clip(normal.series(oldest, last), -_LARGEST, _LARGEST)
    modes = normal.memory.modes(oldest, last)
    numbers = oldest + np.arange(len(x))
    expected = np.full(x.shape, np.nan)
    for number in np.unique(modes[numbers >= first]).tolist():
        mode = normal.modes.with_number(number)
        is_own = mode is None or number == incident.mode
        fit = mode.fit if mode and not is_own else incident.fit
        if not is_own and normal.is_stop(fit.region, incident.fit.region):
            continue
        p = len(fit.centre)
        left_out = sorted({j for j in isolated if j < p})
        in_mode = modes == number
        own_rows = np.where(in_mode[:, None], x[:, :p], np.nan)
        expected[in_mode, :p] = expected_values(fit, own_rows, left_out)[in_mode]

    judged = {}
    for j in columns:
        is_known = np.isfinite(x[:, j] - expected[:, j]) & (numbers >= first)
        judged[j] = _Rows(numbers, x[:, j], expected[:, j]).where(is_known)
    return judged
