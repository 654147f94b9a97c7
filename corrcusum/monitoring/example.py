"""A simulated plant with named sensors, a nightly stop and three faults, to try things on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrcusum.core.arrays import Floats

ROWS = 6000
_MINUTES_A_ROW = 10
_ROWS_A_DAY = 144
_NIGHT = 30  # rows from each midnight in which the plant is stopped
_DRIFT_DEGREES = 3


class Fault(NamedTuple):
    row: int  # its first, from 1
    length: int  # in rows; for one that stays, the time that it takes to grow
    what: str
    stays: bool = False

    @property
    def rows(self) -> slice:
        return slice(self.row - 1, self.row - 1 + self.length)


_DECOUPLING = Fault(2661, 45, "flow stops following level, for an afternoon")
_DRIFT = Fault(3901, 300, "bearing_temp drifts up, inside its usual range, and stays there", True)
_SHAKING = Fault(5381, 36, "vibration triples, for six hours")
FAULTS = _DECOUPLING, _DRIFT, _SHAKING


class _Sensor(NamedTuple):
    usual: float
    with_load: float  # how far it moves with the load, with the weather, and on its own
    with_weather: float
    noise: float
    at_night: float | None = None  # if the stop changes it


_SENSORS = {
    "flow": _Sensor(120, 8, 0, 1.0, at_night=0),
    "level": _Sensor(2.4, 0.1, 0, 0.015),
    "pressure": _Sensor(7.8, 0.3, 0, 0.08, at_night=3.1),
    "motor_current": _Sensor(42, 3, 0.2, 0.5, at_night=0),
    "bearing_temp": _Sensor(61, 2.5, 2.0, 0.3, at_night=30),
    "coolant_temp": _Sensor(24, 0.2, 1.5, 0.15),
    "air_temp": _Sensor(17, 0, 3, 0.2),
    "vibration": _Sensor(2.2, 0.1, 0, 0.08, at_night=0),
}


def example_lines() -> Iterator[str]:
    """Yield the lines of a CSV file with a row every ten minutes."""
    yield ",".join(["time", *_SENSORS]) + "\n"
    for row, values in enumerate(_readings().tolist(), 1):
        yield ",".join([_time(row), *(f"{value:.3f}" for value in values)]) + "\n"


def known_lines() -> Iterator[str]:
    """Yield the lines of a table of its faults, for `--known`."""
    yield "start,end,verdict,note\n"
    for fault in FAULTS:
        end = "" if fault.stays else _time(fault.row + fault.length - 1)
        note = fault.what.partition(",")[0]
        yield f"{_time(fault.row)},{end},fault,{note}\n"


def _readings() -> Floats:
    """Return the table, of shape (rows, sensors)."""
    rng = np.random.default_rng(0)
    rows = np.arange(ROWS)
    load = _smooth_noise(rng, memory=0.8)
    another_load = _smooth_noise(rng, memory=0.8)
    weather = np.sin(rows * 2 * np.pi / _ROWS_A_DAY) + 0.5 * _smooth_noise(rng, memory=0.95)
    white = rng.standard_normal((ROWS, len(_SENSORS)))

    noise = {name: sensor.noise * white[:, j] for j, (name, sensor) in enumerate(_SENSORS.items())}
    swings = {
        name: sensor.with_load * load + sensor.with_weather * weather + noise[name]
        for name, sensor in _SENSORS.items()
    }
    astray = _SENSORS["flow"].with_load * (another_load - load)
    swings["flow"][_DECOUPLING.rows] += astray[_DECOUPLING.rows]
    drifted = np.clip((rows - _DRIFT.rows.start) / _DRIFT.length, 0, 1)
    swings["bearing_temp"] += _DRIFT_DEGREES * drifted
    swings["vibration"][_SHAKING.rows] += 2 * _SENSORS["vibration"].usual

    is_night = rows % _ROWS_A_DAY < _NIGHT
    columns = []
    for name, sensor in _SENSORS.items():
        column = sensor.usual + swings[name]
        if sensor.at_night == 0:
            column[is_night] = 0
        elif sensor.at_night is not None:
            column[is_night] = sensor.at_night + noise[name][is_night]
        columns.append(column)
    return np.column_stack(columns)


def _smooth_noise(rng: np.random.Generator, memory: float) -> Floats:
    """Return an AR(1) series with a variance of 1."""
    weights = memory ** np.arange(100)
    shocks = rng.standard_normal(ROWS + len(weights) - 1)
    return np.convolve(shocks, weights, "valid") * np.sqrt(1 - memory**2)


def _time(row: int) -> str:
    moment = np.datetime64("2024-05-01T00:00") + _MINUTES_A_ROW * (row - 1)
    return str(moment).replace("T", " ")
