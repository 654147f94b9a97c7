"""Warnings about a sweep whose figures may not mean what they seem to."""

import math

from corrcusum.core.notes import warn
from corrcusum.core.plugins.plugin import SOURCE
from corrcusum.core.results import Row
from corrcusum.engine.registry.plugins import BUILT_IN
from corrcusum.experiments.config.schema import SweepConfig
from corrcusum.experiments.regimes import Regimes
from corrcusum.experiments.sweeping.paths import CLOCK_SPREAD
from corrcusum.paper.settings import SIMULATED

# A measured MFA is far from the one asked for if it is off by this factor, and not by chance.
_FAR = 1.5
_STANDARD_ERRORS = 4
_FEW_PATHS = 100
_CLOCK_MFA = 20  # batches; a shorter one may be mostly the time that any alarm takes
_CLOCK_PATHS = 15
_COMPARE_WITH_THEIR_PAST = "online_cov", "conformal"


def warn_of_doubts(lines: list[Row]) -> None:
    points = f"of {len(lines)} points"
    cut = [line for line in lines if line["mfa_cut"] or line["wadd_cut"]]
    if cut:
        warn(
            f"at {len(cut)} {points} some paths were cut short at max_batches or "
            "max_delay, so those points have only a lower bound; results.csv has the counts"
        )
    empty = [line for line in lines if line["wadd_paths"] < 2]
    if empty:
        warn(
            f"at {len(empty)} {points} nearly every path alarmed before the change, so they have "
            "no delay; raise the MFA or the paths, or lower change_at"
        )
    thin = [line for line in lines if 2 <= line["wadd_paths"] < min(_FEW_PATHS, line["wadd_early"])]
    if thin:
        fewest = min(thin, key=lambda line: line["wadd_paths"])
        warn(
            f"at {len(thin)} {points} most paths alarmed before the change, so the delay rests on "
            f"as few as {fewest['wadd_paths']} of {fewest['wadd_paths'] + fewest['wadd_early']:,}; "
            "raise the MFA or the paths, or lower change_at"
        )
    if any(line["source"] not in BUILT_IN[SOURCE] and line["mfa_se"] == 0 for line in lines):
        warn(
            "every path with no change had the same run length. If your source gives all its paths "
            "the same rows, take its random numbers from the rng that it is given"
        )
    clocks = [line for line in lines if _is_clock(line)]
    if clocks:
        warn(
            f"at {len(clocks)} {points} the detector has become a clock: with no change it alarms "
            f"after nearly the same time on every path, as {clocks[0]['detector']} does on "
            f"{clocks[0]['data']}. Its statistic climbs by itself, so its delay says little"
        )
    far = [line for line in lines if _is_far(line)]
    if far:
        warn(f"at {len(far)} {points} {_how_far(max(far, key=_log_error))}")
    at_once = [line for line in lines if line["change_at"] == 1 and not line["reference"]]
    for method in _COMPARE_WITH_THEIR_PAST:
        if any(line["method"] == method for line in at_once):
            warn(
                f"{method} compares new rows with older ones, so it cannot see a change at the "
                "first batch; give it a reference, or a change_at that leaves it a window of rows"
            )
    not_gaussian = [line for line in lines if line["data"] != "Gaussian rows"]
    if any(line["method"] == "oracle" for line in not_gaussian):
        warn("the oracle is a bound only on independent Gaussian rows; on others it may be beaten")


def warn_of_short_recordings(config: SweepConfig, regimes: Regimes) -> None:
    """One cannot show what is rarer than once in its own length."""
    lengths = {}
    for case in config.cases if config.threshold is None else ():
        recording = regimes.of(case.before, case.scenario).recording
        if recording:
            mfa_rows = config.mfas(case.scenario)[-1] * case.scenario.n
            lengths[recording.path] = len(recording.rows), mfa_rows
    for path, (rows, mfa_rows) in lengths.items():
        if rows < mfa_rows:
            warn(
                f"{path} is too short for an MFA of {mfa_rows:,.0f} rows, since it has {rows:,}. "
                "The paths see its rows again and again, so on new rows the MFA may be far shorter"
            )


def _is_clock(line: Row) -> bool:
    return bool(
        line["mfa"]
        and line["mfa"] >= _CLOCK_MFA
        and line["mfa_paths"] >= _CLOCK_PATHS
        and line["mfa_sd"] < CLOCK_SPREAD * line["mfa"]
    )


def _measured(line: Row) -> float:
    return line["mfa"] or line["mfa_at_least"]


def _log_error(line: Row) -> float:
    return abs(math.log(_measured(line) / line["mfa_asked"]))


def _is_far(line: Row) -> bool:
    if line["mfa_asked"] is None:
        return False
    if line["mfa"] is None:
        return line["mfa_at_least"] > _FAR * line["mfa_asked"]
    chance = _STANDARD_ERRORS * line["mfa_se"] / line["mfa"]
    return _log_error(line) > max(math.log(_FAR), chance)


def _how_far(line: Row) -> str:
    if line["threshold_rule"] == SIMULATED:
        advice = "Its statistic may take too few values, or null_paths may be too few"
    else:
        advice = "With threshold_rule: simulated, each threshold is set on this data"
    at_least = "" if line["mfa"] else "at least "
    return (
        f"the measured MFA is far from the one asked for, so those delays cannot be compared: on "
        f"{line['data']}, {line['detector']} has {at_least}{_measured(line):,.0f} in place of "
        f"{line['mfa_asked']:,.0f}. {advice}"
    )
