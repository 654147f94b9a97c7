"""Holds each figure in a message to the table that it is about.

Each kind of clause has a pattern and a check. Whatever has a digit and matches none is an error.
"""

import re

import numpy as np
import pandas as pd
import pytest

NUMBER = r"[-+]?\d+(?:,\d\d\d)*(?:\.\d+)?(?:e[-+]\d+)?"
TIME = r"\d{4}-\d\d-\d\d(?: \d\d:\d\d(?::\d\d)?)?"
NAME = r"(?:the rate of \w+ \(per [^)]+\)|\w+)"
LENGTH = rf"{NUMBER} (?:second|minute|hour|day|year)s?"
PARTS = {
    "N": f"({NUMBER})",
    "T": f"({TIME})",
    "X": f"({NAME})",
    "L": f"({LENGTH})",
    "WHEN": rf"(at {TIME}|up to {TIME} \(over (?:\d+ of )?{NUMBER} rows\))",
    "NOW": f"(?:, and is now ({NUMBER}))?",
    "FROM": rf"(?: from {NAME}(?:, {NAME})*(?: and (?:\d+ more|{NAME}))?)?",
}
CLAUSES = []


def clause(pattern):
    def add(check):
        CLAUSES.append((re.compile(pattern.format(**PARTS)), check))
        return check

    return add


def value(text):
    return float(text.replace(",", ""))


def last_digit(text):
    digits, _, exponent = text.replace(",", "").partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def assert_is(text, actual, slack=0.0):
    """The text must be the actual value, rounded to its own digits."""
    assert value(text) == pytest.approx(actual, abs=0.501 * last_digit(text) + slack), text


def assert_lasts(text, length):
    count, unit = text.split()
    days = 365.25 if unit.startswith("year") else 1
    assert_is(count, length / pd.Timedelta(days, "D" if days > 1 else unit))


class Scene:
    """The table, the row as of which a text speaks, and the first row of its incident."""

    def __init__(self, frame, now, start):
        self.frame = frame
        self.now = now
        self.start = start
        self.is_running = (frame.iloc[:, 0] != 0).to_numpy()
        self.step = frame.index.diff().median()

    def series(self, name):
        if rate := re.match(r"the rate of (\w+)", name):
            return self.frame[rate[1]].diff().where(lambda steps: steps >= 0)
        return self.frame[name]

    def row_at(self, time):
        return self.frame.index.get_loc(pd.Timestamp(time)) + 1

    def reading(self, name, time=None):
        return self.series(name).iloc[(self.row_at(time) if time else self.now) - 1]

    def rows(self, when):
        """Return the places that the words stand for, and whether all of those were used."""
        last = self.row_at(re.search(TIME, when)[0])
        assert last <= self.now
        count = re.search(rf"({NUMBER}) rows", when)
        return slice(last - int(value(count[1]) if count else 1), last), " of " not in when

    def assert_mean(self, text, name, when):
        rows, has_all = self.rows(when)
        readings = self.series(name).iloc[rows]
        if has_all:
            assert_is(text, readings.mean())
        else:
            assert readings.min() <= value(text) <= readings.max()

    def assert_usual(self, text, name, spreads=0.0):
        """A level that the column had before must lie among its earlier readings."""
        earlier = self.series(name).iloc[: self.start - 1]
        slack = last_digit(text) + spreads * earlier.std()
        assert earlier.min() - slack <= value(text) <= earlier.max() + slack, text

    def still_rows(self, readings):
        """Count the latest rows that are all the same."""
        latest = np.reshape(readings.to_numpy()[: self.now], (self.now, -1))[::-1]
        return int(np.argmax((latest != latest[0]).any(axis=1)))


def check(text, scene):
    for pattern, check_clause in CLAUSES:
        for found in pattern.finditer(text):
            check_clause(scene, *found.groups())
        text = pattern.sub("", text)
    for name in sorted(scene.frame, key=len, reverse=True):
        text = text.replace(name, "")
    unchecked = re.search(r"\d", re.sub(r"\(per [^)]+\)", "", text))
    assert not unchecked, text


@clause(r"Readings at {T} \(row {N}\): ((?:\w+ \S+?(?:, |\.(?!\d)))+)")
def readings(scene, time, row, listed):
    assert scene.row_at(time) == value(row) == scene.now
    for name, reading in re.findall(rf"(\w+) ({NUMBER})(?=, |\.)", listed):
        assert_is(reading, scene.frame[name].iloc[scene.now - 1])


@clause(r"{T} \(row {N}\)")
def place(scene, time, row):
    assert scene.row_at(time) == value(row)


@clause(r"{X} is {N} (above|below) the {N} expected{FROM}, with a (\w+) of {N} {WHEN}")
def against_partners(scene, name, gap, side, expected, what, level, when):
    assert (what == "reading") == when.startswith("at ")
    scene.assert_mean(level, name, when)
    difference = (value(level) - value(expected)) * (1 if side == "above" else -1)
    assert_is(gap, difference, last_digit(level) + last_digit(expected))


@clause(r"{X} (?:has slowly )?(\w+),? from about {N}(?: at first)? to a (\w+) of {N} {WHEN}")
def against_its_past(scene, name, verb, before, what, level, when):
    assert (what == "reading") == when.startswith("at ")
    assert (value(level) > value(before)) == (verb in ("rose", "risen", "jumped"))
    scene.assert_mean(level, name, when)
    scene.assert_usual(before, name)


@clause(r"{X} reads? {N}(?: at {T})?, where (?:it had been about )?{N}(?: was expected{FROM})?")
def one_reading(scene, name, reading, time, expected):
    assert_is(reading, scene.reading(name, time))
    scene.assert_usual(expected, name, spreads=3)


@clause(r"{X} \(now {N}\)")
def latest_reading(scene, name, reading):
    assert_is(reading, scene.reading(name))


@clause(r"(?:but|off in) {N} rows?")
def rows_so_far(scene, rows):
    assert 1 <= value(rows) <= scene.now


@clause(r"{X} (?:[a-z]+ )+?{X}: correlation( of their changes)? {N} before, {N} since(?:, {WHEN})?")
def correlation(scene, a, b, of_changes, before, since, when):
    scene.when = when or scene.when  # later pairs are of the same rows as the first
    rows, has_all = scene.rows(scene.when)
    pair = pd.concat([scene.series(a), scene.series(b)], axis=1)
    pair = pair.diff() if of_changes else pair
    if has_all:
        assert_is(since, pair.iloc[rows].corr().iloc[0, 1], slack=0.02)
        earlier = pair[: rows.start][scene.is_running[: rows.start]][-500:].corr().iloc[0, 1]
        assert_is(before, earlier, slack=0.15)  # which is three standard errors of 500 rows
    assert -1 <= min(value(before), value(since)) <= max(value(before), value(since)) <= 1


@clause(
    r"{X} varies (more|less): standard deviation( of its changes)? {N} before, {N} since, {WHEN}"
)
def spread(scene, name, way, of_changes, before, since, when):
    rows, _ = scene.rows(when)
    series = scene.series(name).diff() if of_changes else scene.series(name)
    assert_is(since, series.iloc[rows].std(ddof=0), slack=0.01 * value(since))
    earlier = series.iloc[max(rows.start - 300, 0) : rows.start].std()
    assert value(before) == pytest.approx(earlier, rel=0.3)
    assert (value(since) > value(before)) == (way == "more")


@clause(r"{X} strays from the value expected{FROM}: on average by {N} before, {N} since, {WHEN}")
def astray(scene, name, before, since, when):
    rows, _ = scene.rows(when)
    assert 0 < value(before) < value(since) < np.ptp(scene.series(name).iloc[rows])


@clause(r"{X} is turned by {N} from the {N} expected{FROM}, {WHEN}")
def turned(scene, name, angle, expected, when):
    headings = np.radians(scene.series(name).iloc[scene.rows(when)[0]])
    told = np.radians(value(angle) + value(expected))
    assert abs(np.angle(np.exp(1j * (headings - told)).mean(), deg=True)) < 1


@clause(r"{X} (is|reached) {N}, far (above|below) its normal range of {N} to {N}{NOW}")
def out_of_range(scene, name, verb, reading, side, low, high, latest):
    since = scene.series(name).iloc[scene.start - 1 : scene.now]
    furthest = since.max() if side == "above" else since.min()
    assert_is(reading, scene.reading(name) if verb == "is" else furthest)
    assert value(reading) > value(high) if side == "above" else value(reading) < value(low)
    scene.assert_usual(low, name)
    scene.assert_usual(high, name)
    if latest:
        assert_is(latest, scene.reading(name))


@clause(r"{X} is {N} at (\d\d:\d\d); at this hour it has been {N} to {N}")
def odd_for_its_hour(scene, name, reading, hour, low, high):
    assert_is(reading, scene.reading(name))
    assert scene.frame.index[scene.now - 1].strftime("%H:%M") == hour
    assert not value(low) <= value(reading) <= value(high)
    scene.assert_usual(low, name)
    scene.assert_usual(high, name)


@clause(r"(?:every column has frozen, for|stopped for|everything reads 0, and has for) {L}")
def standing_still(scene, length):
    assert_lasts(length, scene.still_rows(scene.frame) * scene.step)


@clause(r"{X} has (?:frozen at|read) {N} for {L}")
def one_column_still(scene, name, reading, length):
    assert_is(reading, scene.reading(name))
    assert_lasts(length, scene.still_rows(scene.series(name)) * scene.step)


@clause(r"{X} has frozen at {N}, {WHEN}")
def frozen(scene, name, reading, when):
    (only,) = set(scene.series(name).iloc[scene.rows(when)[0]])
    assert_is(reading, only)


@clause(r"{X} has moved for the first time, at {T}: from {N} to {N}")
def first_move(scene, name, time, before, reading):
    assert_is(reading, scene.reading(name, time))
    (only,) = set(scene.series(name).iloc[: scene.row_at(time) - 1])
    assert_is(before, only)


@clause(r"{X} has stopped reporting: no reading for {N} rows")
def silent(scene, name, rows):
    readings = scene.series(name).iloc[: scene.now]
    assert scene.now - scene.row_at(readings.last_valid_index()) == value(rows)


@clause(r"(?:in all, |relation to ){N}(?: of \d+)? columns")
def count_of_columns(scene, count):
    assert 2 <= value(count) <= scene.frame.shape[1]


def check_story(frame, told):
    """Check every message of a run. What one recalls is held to the time that it names."""
    alarms = {}
    for event in told:
        text = event["text"].replace("a.csv", "")
        alarm = alarms.setdefault(event["incident"], event)
        start = min(alarm["change_row"], event.get("change_row", alarm["row"]))
        as_of = re.search(rf"[Aa]s of {TIME} \(row ({NUMBER})\)", text)
        now = int(value(as_of[1])) if as_of else alarm["row"]
        if lasted := re.search(rf"lasted ({LENGTH})", text):
            assert_lasts(
                lasted[1], frame.index[event["row"] - 1] - frame.index[alarm["change_row"] - 1]
            )
            text = text.replace(lasted[0], "")
        if recalled := re.search(
            r"the alarm was that .*?(?=; either |; in all|\. Readings|\. It began|\.$)", text
        ):
            check(recalled[0], Scene(frame, alarm["row"], start))
            text = text.replace(recalled[0], "")
        check(text, Scene(frame, now, start))
