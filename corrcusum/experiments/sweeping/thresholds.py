"""Thresholds by simulation, for any detector on any data with no change.

Nothing is known of the statistic's scale, so there are two steps. A few *pilot* paths, each as long
as the MFA, show by their peaks where the threshold must lie. Then all the paths measure the MFA at
many candidates there, and the lowest that is enough is taken. Nothing is assumed about the law of
the run length, and no path's history is kept.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from corrcusum.core.errors import InputError
from corrcusum.core.notes import warn
from corrcusum.engine.registry.methods import class_of
from corrcusum.experiments.simulation.correlation import Correlation
from corrcusum.experiments.simulation.course import Course
from corrcusum.experiments.simulation.scenario import Scenario
from corrcusum.experiments.sweeping.checkpoints import TaskRunner
from corrcusum.experiments.sweeping.cutting import Request, Sample, TaskCutter, added
from corrcusum.experiments.sweeping.paths import RunLengths
from corrcusum.experiments.sweeping.tasks import CALIBRATING, PILOT, Arm, Outcome, Task
from corrcusum.experiments.truth import Truth
from corrcusum.paper.settings import Settings

_PILOT_PATHS = 100
# At the right threshold, about 1 / e = 0.37 of the paths stay below it for the length of an MFA.
# The candidates reach three of the pilot's standard errors above that, to an MFA 1.5 times as long.
_HIGHEST_QUANTILE = 0.52
_CANDIDATES = 200  # for each MFA; near it, neighbours differ in their MFA by under 1%
_MOST_CANDIDATES = 2000
_SEARCH = "the search for the thresholds"
_LOWER_ERRORS = 2  # standard errors of the MFA, down to the lower threshold of a `Choice`
_WIDE_GAP = 2  # times the MFA that was asked for
_CLOCK_STEPS = np.linspace(0, 0.2, 41)  # beyond its highest candidate, as shares of that
_PILOT_LENGTHS = 1, 4, 16  # in MFAs; a longer one is tried if no candidate was enough


class Need(NamedTuple):
    """A detector that needs a threshold for each of these MFAs, on this data."""

    settings: Settings
    scenario: Scenario
    before: Correlation
    truth: Truth
    mfas: tuple[float, ...]  # rising, in batches
    by_rows: bool = False  # whether run lengths count exactly, or else in whole batches


class Choice(NamedTuple):
    """The threshold for one MFA.

    One that was simulated comes with a `lower` one, whose log MFA is less by that `gap`. The delays
    at the two show how much the threshold's own error matters.
    """

    threshold: float
    lower: float | None = None
    gap: float = 0.0


def simulate_thresholds(
    needs: Iterable[Need], paths: int, cutter: TaskCutter, runner: TaskRunner
) -> dict[Need, tuple[Choice, ...]]:
    found: dict[Need, tuple[Choice, ...]] = {}
    candidates: dict[Need, set[float]] = {need: set() for need in needs}
    runner.expect(
        _SEARCH, _calibrations({need: {math.inf} for need in candidates}, paths, cutter).values()
    )

    def search(among: Iterable[Need]) -> dict[Need, RunLengths]:
        """Return those that no candidate is enough for, with their run lengths at the highest."""
        samples = _calibrations({need: candidates[need] for need in among}, paths, cutter)
        outcomes = runner.run(samples.values(), _SEARCH)
        short = {}
        for need, sample in samples.items():
            thresholds = _lowest_that_are_enough(sample, outcomes, need)
            if len(thresholds) == len(need.mfas):
                found[need] = thresholds
            else:
                short[need] = added(sample.run_lengths(outcomes)[-1])
        return short

    for pilot_length in _PILOT_LENGTHS:
        left = [need for need in candidates if need not in found]
        if not left:
            break
        pilots = _pilots(left, pilot_length, min(paths, _PILOT_PATHS), cutter)
        outcomes = runner.run(pilots.values(), "the pilot for the thresholds")
        for need in left:
            candidates[need] |= _candidates(pilots[need], outcomes, need)
        # A clock's statistic climbs steadily, so the peaks of a longer pilot would all be too high.
        clocks = [need for need, top in search(left).items() if top.is_clock]
        for need in clocks:
            highest = max(candidates[need])
            candidates[need] |= set((highest + abs(highest) * _CLOCK_STEPS).tolist())
        if clocks:
            search(clocks)

    for need in candidates:
        if need not in found:
            raise _no_threshold(need)
    return found


def _pilots(needs: list[Need], length: int, paths: int, cutter: TaskCutter) -> dict[Need, Sample]:
    def request(need: Need) -> Request:
        horizon = math.ceil(length * need.mfas[-1])
        course = Course.steady(need.before)
        return Request(PILOT, need.scenario, course, paths, horizon, horizon=horizon)

    arms = {
        need: Arm(
            need.settings, need.truth, horizons=tuple(math.ceil(length * mfa) for mfa in need.mfas)
        )
        for need in needs
    }
    return _samples(arms, request, cutter)


def _calibrations(
    candidates: Mapping[Need, set[float]], paths: int, cutter: TaskCutter
) -> dict[Need, Sample]:
    def request(need: Need) -> Request:
        longest = need.mfas[-1] / -math.log(_HIGHEST_QUANTILE)
        return Request(CALIBRATING, need.scenario, Course.steady(need.before), paths, longest)

    arms = {
        need: Arm(need.settings, need.truth, tuple(sorted(own)))
        for need, own in candidates.items()
        if own
    }
    return _samples(arms, request, cutter)


def _samples(
    arms: Mapping[Need, Arm], request: Callable[[Need], Request], cutter: TaskCutter
) -> dict[Need, Sample]:
    """Cut the tasks, with the arms that have the same request on the same paths."""
    by_request = defaultdict(list)
    for need, arm in arms.items():
        by_request[request(need)].append(arm)
    samples: dict[Request, dict[Arm, Sample]] = defaultdict(dict)
    for shared, own_arms in by_request.items():
        for team in cutter.teams(own_arms):
            samples[shared] |= cutter.samples(shared, team)
    return {need: samples[request(need)][arm] for need, arm in arms.items()}


def _candidates(pilot: Sample, outcomes: Mapping[Task, Outcome], need: Need) -> set[float]:
    by_horizon = np.hstack([pilot.own_part(task, outcomes) for task in pilot.tasks])
    count = max(min(_CANDIDATES, _MOST_CANDIDATES // len(by_horizon)), 2)
    quantiles = np.linspace(0, _HIGHEST_QUANTILE, count)
    found: set[float] = set()
    for peaks in by_horizon:
        finite = peaks[np.isfinite(peaks)]
        if len(finite):
            found.update(np.quantile(finite, quantiles).tolist())
        if not class_of(need.settings).has_formula:
            # A statistic with few values, such as a flag, must be able to pass each of them.
            values, counts = np.unique(finite, return_counts=True)
            repeated = values[(counts > 1) & (values <= max(found, default=0))]
            found.update(np.nextafter(repeated, -np.inf).tolist())
    return found


def _lowest_that_are_enough(
    sample: Sample, outcomes: Mapping[Task, Outcome], need: Need
) -> tuple[Choice, ...]:
    """Return a threshold for each of the MFAs that any candidate reaches."""
    tallies = [added(draws) for draws in sample.run_lengths(outcomes)]
    n = need.scenario.n
    rows = [tally.rows if need.by_rows else tally.total * n for tally in tallies]
    reached = [total / (tallies[0].paths * n) for total in rows]  # which never falls
    places = np.searchsorted(reached, need.mfas).tolist()
    if places[-1] < len(reached):
        _warn_of_gaps(need, places, reached, [tally.cut > 0 for tally in tallies])
    thresholds = sample.arm.thresholds
    shorter = math.exp(-_LOWER_ERRORS / math.sqrt(tallies[0].paths))
    choices = []
    for place in places:
        if place < len(reached):
            lower = max(bisect_right(reached, shorter * reached[place]) - 1, 0)
            gap = math.log(reached[place] / reached[lower])
            choices.append(Choice(thresholds[place], thresholds[lower], gap))
    return tuple(choices)


def _warn_of_gaps(need: Need, places: list[int], reached: list[float], are_cut: list[bool]) -> None:
    """Tell of an MFA that lies in a wide gap between those that thresholds can give."""
    for mfa, place in zip(need.mfas, places):
        if place and reached[place] > _WIDE_GAP * mfa:
            higher = f"{'over ' if are_cut[place] else ''}{reached[place]:,.0f}"
            never = ", at which it may never alarm" if are_cut[place] else ""
            warn(
                f"the statistic of {need.settings.method} takes too few values for an MFA of "
                f"{mfa:,g}. The nearest that can be had are {reached[place - 1]:,.0f} and "
                f"{higher}, and the threshold is that of the second{never}"
            )


def _no_threshold(need: Need) -> InputError:
    what = (
        f"has no threshold with an MFA of {need.mfas[-1]:,g} batches on {need.scenario}: its "
        "statistic is too often infinite, or max_batches cuts the paths too short"
    )
    plugin = need.settings.plugin
    return plugin.fault(what) if plugin else InputError(f"the {need.settings.method} method {what}")
