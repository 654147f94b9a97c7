"""A simulated plant with named sensors, a nightly stop and three faults, to try things on."""

from collections.abc import Iterator

import numpy as np

from corrcusum.core.arrays import Floats

ROWS = 6000
FAULTS = {
    2661: "flow stops following level, for an afternoon",
    3901: "bearing_temp drifts up, inside its usual range, and stays there",
    5381: "vibration triples, for six hours",
}
_LENGTHS = 45, 300, 36  # of the first and the last, and of the drift
_NIGHT = 30  # rows from each midnight in which the plant is stopped
# Name: its usual value; how far it moves with the load, with the weather, and on its own; and its
# value at night, if it has one.
_SENSORS = {
    "flow": (120, 8, 0, 1.0, 0),
    "level": (2.4, 0.1, 0, 0.015, np.nan),
    "pressure": (7.8, 0.3, 0, 0.08, 3.1),
    "motor_current": (42, 3, 0.2, 0.5, 0),
    "bearing_temp": (61, 2.5, 2.0, 0.3, 30),
    "coolant_temp": (24, 0.2, 1.5, 0.15, np.nan),
    "air_temp": (17, 0, 3, 0.2, np.nan),
    "vibration": (2.2, 0.1, 0, 0.08, 0),
}


def example_lines() -> Iterator[str]:
    """A CSV file with a row every ten minutes."""
    rng = np.random.default_rng(0)

    def smooth(memory: float) -> Floats:
        x = np.convolve(rng.standard_normal(ROWS + 99), memory ** np.arange(100), "valid")
        return x * np.sqrt(1 - memory**2)

    usual, with_load, with_weather, own, at_night = np.array(list(_SENSORS.values())).T
    rows, load, stray = np.arange(ROWS), smooth(0.8), smooth(0.8)
    weather = np.sin(rows * 2 * np.pi / 144) + 0.5 * smooth(0.95)
    noise = own * rng.standard_normal((ROWS, len(own)))
    x = np.outer(load, with_load) + np.outer(weather, with_weather) + noise
    first, second, third = (slice(row - 1, row - 1 + n) for row, n in zip(FAULTS, _LENGTHS))
    x[first, 0] += with_load[0] * (stray - load)[first]
    x[:, 4] += 3 * np.clip((rows - second.start) / _LENGTHS[1], 0, 1)
    x[third, 7] += 2 * usual[7]
    stopped = (rows % 144 < _NIGHT)[:, None] & ~np.isnan(at_night)
    x = np.where(stopped, at_night + noise * (at_night > 0), usual + x)
    yield ",".join(["time", *_SENSORS]) + "\n"
    for row, values in enumerate(x.tolist(), 1):
        yield ",".join([_time(row), *(f"{value:.3f}" for value in values)]) + "\n"


def known_lines() -> Iterator[str]:
    """Its faults, for `--known`. The drift has no end, since it stays."""
    yield "start,end,verdict,note\n"
    for k, ((row, what), length) in enumerate(zip(FAULTS.items(), _LENGTHS)):
        end = _time(row + length - 1) * (k != 1)
        yield f"{_time(row)},{end},fault,{what.partition(',')[0]}\n"


def _time(row: int) -> str:
    return str(np.datetime64("2024-05-01T00:00") + 10 * (row - 1)).replace("T", " ")
