"""Ordinary situations on simulated machines, each with a plain fault, and each run five times.

python -m benchmarks.situations [SEED ...]
"""

import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from corrcusum import DataWarning, Detector
from corrcusum.core.workers import start_workers

RUNS, LEAST_FOUND = 5, 4
USUAL = {"flow": (120, 8), "pressure": (6, 0.4), "current": (40, 3), "temp": (65, 2),
         "vibration": (3, 0.3), "speed": (1450, 30)}  # fmt: skip


class Situation(NamedTuple):
    make: Callable  # from a generator and the fault's row, to a frame
    at: int  # the fault's first row, from 0
    within: int  # rows allowed for the alarm
    blamed: tuple[str, ...]  # one of these must be named first
    firsts: int  # alarms allowed in each run, for things that happen for the first time


SITUATIONS: dict[str, Situation] = {}


def situation(at, within, *blamed, firsts=0):
    def add(make):
        SITUATIONS[make.__name__] = Situation(make, at, within, blamed, firsts)
        return make

    return add


def wander(rng, rows, memory=0.8):
    noise = rng.standard_normal(rows + 2000)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[2000:]


def times(rows, step="5min"):
    return pd.date_range("2024-03-04", periods=rows, freq=step, name="time")  # a Monday


def ramp(rows, at, length):
    return np.clip((np.arange(rows) - at + 1) / length, 0, 1)


def pump(rng, rows, leaves=None, memory=0.8, noise=0.3, step="5min", setting=0):
    """Six sensors that follow one load. From row `leaves`, flow follows another, with no jump."""
    load, other = wander(rng, rows, memory), wander(rng, rows, memory)
    turn = ramp(rows, leaves or rows, 30) * np.pi / 2
    loads = dict.fromkeys(USUAL, load) | {"flow": np.cos(turn) * load + np.sin(turn) * other}
    columns = {
        name: mean + unit * (loads[name] + setting + noise * rng.standard_normal(rows))
        for name, (mean, unit) in USUAL.items()
    }
    return pd.DataFrame(columns, times(rows, step))


def stopped(frame, idle):
    frame[np.asarray(idle)] = [20 if name == "temp" else 0 for name in frame]
    return frame


def nights(frame):
    return (frame.index.hour < 6) | (frame.index.hour >= 22)


def turbine(rng, rows, share=1.0):
    wind = np.abs(8 + 3 * wander(rng, rows, 0.97))
    power = 2000 * np.clip((wind - 3) / 9, 0, 1) ** 3 * share
    air = 10 + 3 * wander(rng, rows, 0.995) + 3 * np.sin(np.arange(rows) * 2 * np.pi / 144)
    heat = lfilter([0.05], [1, -0.95], power / 2000, zi=[0.35])[0]
    true = {"wind": (wind, 0.2), "power": (power, 10), "rotor": (np.clip(1.5 * wind, 0, 15), 0.1),
            "pitch": (4 * np.clip(wind - 12, 0, None), 0.1), "air": (air, 0.1),
            "bearing": (air + 20 + 30 * heat, 0.3), "oil": (air + 15 + 20 * heat, 0.3)}  # fmt: skip
    columns = {name: x + noise * rng.standard_normal(rows) for name, (x, noise) in true.items()}
    return pd.DataFrame(columns, times(rows, "10min"))


# Relations among levels
@situation(3000, 100, "flow")
def plain_break(rng, at):
    return pump(rng, at + 600, at)


@situation(5000, 800, "temp")
def sensor_drifts(rng, at):
    """A slow process. One sensor drifts by its own deviation, which is ten times its noise."""
    frame = pump(rng, at + 1200, memory=0.99, noise=0.1)
    frame["temp"] += 2 * ramp(len(frame), at, 1000)
    return frame


@situation(5000, 700, "bearing")
def bearing_heats(rng, at):
    """By 8 degrees over a week, well inside its usual range."""
    frame = turbine(rng, at + 1200)
    frame["bearing"] += 8 * ramp(len(frame), at, 1000)
    return frame


@situation(5000, 700, "power", "wind")
def turbine_loses_power(rng, at):
    return turbine(rng, at + 900, 1 - 0.4 * ramp(at + 900, at, 100))


@situation(2900, 200, "inverter3")
def solar_string_lost(rng, at):
    index = times(at + 400, "15min")
    height = np.sin((index.hour + index.minute / 60 - 6).values / 12 * np.pi)
    sun = np.clip(height, 0, None) * np.clip(0.7 + 0.25 * wander(rng, len(index), 0.9), 0.05, 1)
    noise = 1 + 0.02 * rng.standard_normal((len(index), 6))
    frame = pd.DataFrame(1000 * sun[:, None] * noise, index).add_prefix("inverter")
    frame.iloc[at:, 3] *= 0.7
    return frame


@situation(3000, 200, "outlet0", "inlet0")
def dead_time(rng, at):
    """Each outlet follows its inlet 8 rows later, until one stops."""
    rows = at + 600
    inlets = np.column_stack([wander(rng, rows + 8, 0.7) for _ in range(3)])
    x = np.hstack([inlets[8:], inlets[:-8]])
    x[at:, 3] = wander(rng, rows - at, 0.7)
    names = [f"{end}{k}" for end in ("inlet", "outlet") for k in range(3)]
    return pd.DataFrame(x + 0.2 * rng.standard_normal(x.shape), times(rows), names)


@situation(3000, 300, "flow")
def logged_on_change(rng, at):
    """A historian holds each value until it has moved by half a deviation."""
    frame = pump(rng, at + 600, at, memory=0.95, noise=0.1)
    x, band = frame.to_numpy().copy(), np.array([unit / 2 for _, unit in USUAL.values()])
    for row in range(1, len(x)):
        x[row] = np.where(np.abs(x[row] - x[row - 1]) > band, x[row], x[row - 1])
    return pd.DataFrame(x, frame.index, frame.columns)


# A past that is not clean
@situation(2000, 30, "flow")
def glitch_in_baseline(rng, at):
    frame = pump(rng, at + 300)
    frame.iloc[500, 0] = 65535
    frame.iloc[at:, 0] -= 40
    return frame


@situation(2200, 150, "flow")
def huge_glitch(rng, at):
    """A logger writes the largest float in place of a reading."""
    frame = pump(rng, at + 400, at)
    frame.iloc[120, 0] = 3.4e38
    return frame


@situation(2000, 60, "flow")
def incident_in_baseline(rng, at):
    frame = pump(rng, at + 300)
    frame.iloc[500:530, 0] -= 60
    frame.iloc[at : at + 60, 0] -= 60
    return frame


@situation(6000, 150, "flow", firsts=3)
def after_garbage(rng, at):
    """Every column is wrong for 3,000 rows, and is then mended."""
    frame = pump(rng, at + 600, at)
    frame.iloc[2000:5000] = rng.uniform(0, 65535, (3000, 6))
    return frame


# Modes and schedules
@situation(2970, 200, "flow")
def off_at_night(rng, at):
    frame = pump(rng, at + 600, at)
    return stopped(frame, nights(frame))


@situation(2970, 60, "temp")
def off_at_night_and_hot(rng, at):
    frame = pump(rng, at + 600)
    frame.iloc[at:, 3] += 10
    return stopped(frame, nights(frame))


@situation(12_400, 200, "flow", firsts=2)
def weekends(rng, at):
    """The opening rows hold no weekend. Six follow."""
    frame = pump(rng, at + 600, at)
    return stopped(frame, frame.index.day_of_week >= 5)


@situation(15_000, 200, "flow", firsts=2)
def nightly_job(rng, at):
    """A backup runs at 20:00 for 20 minutes. The opening rows end before the first."""
    frame = pump(rng, at + 600, at, step="1min")
    frame.loc[(frame.index.hour == 20) & (frame.index.minute < 20), ["current", "temp"]] += [25, 12]
    return frame


@situation(2100, 200, "flow", firsts=1)
def bad_repair(rng, at):
    """It stops for 100 rows, and comes back broken."""
    frame = pump(rng, at + 600, at - 50)
    return stopped(frame, (np.arange(len(frame)) >= at - 100) & (np.arange(len(frame)) < at))


# Kinds of column
@situation(2000, 60, "energy")
def meter_doubles(rng, at):
    frame = pump(rng, at + 300)
    rate = frame["current"] / 12 + 0.05 * rng.standard_normal(len(frame))
    return frame.assign(energy=5000 + (rate * (1 + ramp(len(frame), at, 1))).cumsum())


@situation(4000, 150, "flow")
def counters_that_reset(rng, at):
    totals = pump(rng, at + 600, at).cumsum().round(2)
    for row in (500, 2000, 3100):
        totals.iloc[row:] -= totals.iloc[row - 1]
    return totals


@situation(2000, 30, "errors")
def errors_begin(rng, at):
    frame = pump(rng, at + 300)
    return frame.assign(errors=rng.poisson(20 * ramp(len(frame), at, 1)))


@situation(2000, 200, "flow")
def sensor_dies(rng, at):
    frame = pump(rng, at + 300)
    frame.iloc[at:, 0] = np.nan
    return frame


@situation(4000, 150, "flow")
def sensor_added_later(rng, at):
    frame = pump(rng, at + 600, at)
    frame.iloc[:1200, 0] = np.nan
    return frame


@situation(7000, 150, "flow", firsts=1)
def sensor_away(rng, at):
    frame = pump(rng, at + 600, at)
    frame.iloc[2000:6000, 1] = np.nan
    return frame


@situation(3000, 200, "wind_dir", "nacelle_dir")
def vane_slips(rng, at):
    """Two headings near north, where they wrap from 360 to 0."""
    frame = pump(rng, at + 600)
    rows = len(frame)
    true = 20 * wander(rng, rows, 0.95) + 2 * rng.standard_normal((2, rows))
    return frame.assign(
        wind_dir=true[0] % 360, nacelle_dir=(true[1] + 40 * ramp(rows, at, 50)) % 360
    )


@situation(2500, 150, "flow")
def logger_was_down(rng, at):
    """For five days, while a tank went on filling and emptying."""
    frame = pump(rng, at + 2100, at + 1500)
    frame["tank"] = 50 + 0.2 * rng.standard_normal(len(frame)).cumsum()
    return pd.concat([frame[:1500], frame[3000:]])


def bearing_rig(rng, rows, step="10min"):
    """Here only `bearing` has to do with `ambient`, so each is the other's one witness."""
    load, air = 60 + 10 * wander(rng, rows, 0.95), 20 + 3 * wander(rng, rows, 0.98)
    true = {"flow": (load, 1), "current": (load / 2, 0.5), "pressure": (2 + 0.03 * load, 0.03),
            "ambient": (air, 0.2), "bearing": (20 + air + 0.3 * load, 0.4),
            "vibration": (1 + 0.02 * load, 0.05)}  # fmt: skip
    columns = {name: x + noise * rng.standard_normal(rows) for name, (x, noise) in true.items()}
    return pd.DataFrame(columns, times(rows, step))


def inverter(rng, rows, share):
    """Its DC and AC power are near-copies of each other."""
    index = times(rows, "15min")
    height = np.clip(np.sin((index.hour + index.minute / 60 - 6).values / 12 * np.pi), 0, None)
    sun = height * np.clip(0.7 + 0.25 * wander(rng, rows, 0.8), 0.05, 1)
    air = 24 + 5 * height + 2 * wander(rng, rows, 0.99)
    dc = 1400 * sun * share * (1 + 0.04 * rng.standard_normal(rows))
    columns = {"dc": dc, "ac": 0.975 * dc * (1 + 0.001 * rng.standard_normal(rows)), "sun": sun,
               "air": air, "module": air + 25 * sun + 0.7 * rng.standard_normal(rows)}  # fmt: skip
    return pd.DataFrame(columns, index)


# What comes after an incident
@situation(5000, 100, "bearing", "ambient", firsts=1)
def after_recalibration(rng, at):
    """A new sensor reads 3 higher. A real fault of the same size follows 2,000 rows later."""
    frame = bearing_rig(rng, at + 600)
    frame["bearing"] += 3 * (ramp(len(frame), 3000, 1) + ramp(len(frame), at, 1))
    return frame


@situation(5000, 150, "bearing", "ambient", firsts=3)
def after_near_misses(rng, at):
    """Three lesser excursions, which may alarm or not, and then one twice their size."""
    frame = bearing_rig(rng, at + 400)
    for row in (1800, 2800, 3800):
        frame.iloc[row : row + 150, 4] += 1
    frame.iloc[at : at + 150, 4] += 2
    return frame


@situation(3020, 150, "vibration", firsts=1)
def second_fault_soon(rng, at):
    """Twenty rows after a first, in another column. Its own alarm must name it."""
    frame = pump(rng, at + 600)
    frame.iloc[at - 20 :, 0] -= 40
    frame.iloc[at:, 4] += 1.5
    return frame


# Faults that no partner contradicts
@situation(2924, 14, "dc", "ac", "sun")
def twins_trip(rng, at):
    """For two hours around noon."""
    return inverter(rng, at + 300, 1 - ramp(at + 300, at, 1) + ramp(at + 300, at + 8, 1))


@situation(2900, 300, "dc", "ac", "sun")
def twins_sag(rng, at):
    return inverter(rng, at + 600, 1 - 0.4 * ramp(at + 600, at, 100))


@situation(4000, 400, *(f"cell{k}" for k in range(6)))
def all_run_hot(rng, at):
    """A fan fails, and six temperatures rise together by eight deviations, and stay."""
    rows = at + 800
    heat = wander(rng, rows, 0.98) + 8 * ramp(rows, at, 100)
    return pd.DataFrame(
        30 + heat[:, None] + 0.15 * rng.standard_normal((rows, 6)), times(rows)
    ).add_prefix("cell")


@situation(6000, 6000, "suction", "superheat", "valve", "discharge")
def slow_leak(rng, at):
    """A heat pump loses its charge, and four columns drift. The weather is not to blame."""
    rows = at + 6000
    lost, day = ramp(rows, at, 10_000), np.sin(np.arange(rows) * 2 * np.pi / 96)
    air = 5 + 4 * day + 3 * wander(rng, rows, 0.995)
    speed = 70 - 1.5 * air + 5 * wander(rng, rows, 0.9)
    true = {"outdoor": (air, 0.2), "speed": (speed, 0.5), "amps": (0.12 * speed, 0.15),
            "suction": (7 + 0.15 * air - 0.02 * speed - 1.2 * lost, 0.08),
            "superheat": (5 + 6 * lost, 0.5), "valve": (20 + speed / 2 + 15 * lost, 1.5),
            "discharge": (40 + speed / 2 + 8 * lost, 0.8)}  # fmt: skip
    columns = {name: x + noise * rng.standard_normal(rows) for name, (x, noise) in true.items()}
    return pd.DataFrame(columns, times(rows, "15min"))


@situation(6000, 8000, "memory")
def memory_leaks(rng, at):
    """By 30 of its deviations in the rows allowed. No other column predicts it."""
    rows = at + 8000
    requests = 1000 + 150 * wander(rng, rows, 0.9)
    memory = 2000 + 40 * wander(rng, rows, 0.995) + 1200 * ramp(rows, at, 8000)
    columns = {
        "requests": requests,
        "cpu": requests / 20 + rng.standard_normal(rows),
        "memory": memory,
    }
    return pd.DataFrame(columns, times(rows))


@situation(4000, 10, "price7")
def one_price_jumps(rng, at):
    """Among 30 heavy-tailed prices, by 40 of its usual steps."""
    rows = at + 200
    steps = (rng.standard_t(4, (rows, 30)) + rng.standard_t(4, (rows, 1))) / 500
    steps *= np.exp(wander(rng, rows, 0.99) / 2)[:, None]
    steps[at, 7] = -40 * steps[:at, 7].std()
    return pd.DataFrame(np.exp(steps.cumsum(axis=0)), times(rows, "D")).add_prefix("price")


@situation(300, 30, "bearing", "ambient")
def a_year_of_days(rng, at):
    frame = bearing_rig(rng, 365, "D")
    frame.iloc[at:, 4] += 4
    return frame


def monitor(frame: pd.DataFrame) -> list[tuple[int, str | None]]:
    """Each alarm's row, from 0, and the column that its fuller explanation names first."""
    detector = Detector(method="auto", adapt=True, baseline_rows=min(len(frame) // 2, 1000))
    alarms = detector.update(frame)
    return [(alarm.row - 1, next(iter(detector.explain(alarm).columns), None)) for alarm in alarms]


def judge(case: Situation, seed: int = 0, watch: Callable = monitor) -> tuple[bool, str]:
    delays, false = [], 0
    for run in range(RUNS):
        alarms = watch(case.make(np.random.default_rng([seed, run]), case.at))
        false += max(sum(row < case.at for row, _ in alarms) - case.firsts, 0)
        delays += [
            row - case.at + 1
            for row, column in alarms
            if case.at <= row < case.at + case.within and column in case.blamed
        ][:1]
    promised = RUNS * max(case.at - 1000, 0) / 10_000
    allowed = int(promised + 2 * np.sqrt(promised) + 1)
    figures = (
        f"found {len(delays)} of {RUNS}  false {false:2} (at most {allowed:2})  delays {delays}"
    )
    return len(delays) >= LEAST_FOUND and false <= allowed, figures


def judged(name: str, seed: int) -> tuple[bool, str]:
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return judge(SITUATIONS[name], seed)


if __name__ == "__main__":
    jobs = [(name, int(seed)) for seed in sys.argv[1:] or [0] for name in SITUATIONS]
    with start_workers(None) as pool:
        results = pool.results(judged, jobs, "situations")
    for name, seed in jobs:
        passed, figures = results[name, seed]
        print(f"{name:22} seed {seed}  {'pass' if passed else 'FAIL'}  {figures}")
