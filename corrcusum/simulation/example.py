"""A simulated plant with named sensors and three faults, for trying the product out."""

from collections.abc import Iterator

import numpy as np

from corrcusum.arrays import Floats

ROWS = 6000
FAULTS = {
    2601: "flow stops following level, for 150 rows",
    3901: "bearing_temp steps up, and stays there",
    5301: "vibration grows, for 80 rows",
}
# Name: its usual value, and how far it moves with the load, with the weather, and on its own.
_SENSORS = {
    "flow": (120, 6, 0, 1.5),
    "level": (2.4, 0.1, 0, 0.025),
    "inlet_pressure": (3.1, -0.06, 0, 0.05),
    "outlet_pressure": (7.8, 0.2, 0, 0.15),
    "motor_current": (42, 1.5, 0.2, 1.0),
    "bearing_temp": (61, 0.5, 0.8, 0.5),
    "coolant_temp": (24, 0.2, 1.1, 0.4),
    "vibration": (2.2, 0.06, 0, 0.1),
}


def example_lines() -> Iterator[str]:
    """A CSV file with a row every ten minutes."""
    rng = np.random.default_rng(0)

    def smooth(memory: float) -> Floats:
        x = np.convolve(rng.standard_normal(ROWS + 99), memory ** np.arange(100), "valid")
        return x * np.sqrt(1 - memory**2)

    usual, with_load, with_weather, own = np.array(list(_SENSORS.values())).T
    load, stray = smooth(0.6), smooth(0.6)
    weather = np.sin(np.arange(ROWS) * 2 * np.pi / 144) + 0.4 * smooth(0.9)
    x = (
        np.outer(load, with_load)
        + np.outer(weather, with_weather)
        + own * rng.standard_normal((ROWS, len(own)))
    )
    first, second, third = (row - 1 for row in FAULTS)
    x[first : first + 150, 0] += with_load[0] * (stray - load)[first : first + 150]
    x[second:, 5] += 4
    x[third : third + 80, 7] *= 4
    times = np.datetime64("2024-05-01T00:00") + 10 * np.arange(ROWS)
    yield ",".join(["time", *_SENSORS]) + "\n"
    for time, row in zip(times, (usual + x).tolist()):
        yield ",".join([str(time).replace("T", " "), *(f"{value:.3f}" for value in row)]) + "\n"
