"""A pump's readings, as monitoring systems export them."""

import json

import numpy as np
import pandas as pd

from benchmarks import situations

ISO = "%Y-%m-%dT%H:%M:%SZ"
FAULT = 2000  # the last row before flow leaves the other columns


def pump(rows=2400, leaves=FAULT, seed=0):
    return situations.pump(np.random.default_rng(seed), rows, leaves).round(3)


def flux(frame, tables=0):
    """A table as InfluxDB 2 answers a query."""
    span = {"_start": "2024-03-04T00:00:00Z", "_stop": "2024-04-01T00:00:00Z"}
    lead = pd.DataFrame({"": "", "result": "_result", "table": tables, **span}, frame.index)
    lead["_time"] = frame.index.strftime(ISO)
    return pd.concat([lead, frame], axis=1).to_csv(index=False, lineterminator="\r\n") + "\r\n"


def melted(frame, key="sensor", value="value"):
    """A line for each reading, with one sensor after another."""
    return frame.melt(var_name=key, value_name=value, ignore_index=False)


def flux_by_series(frame):
    long = melted(frame, "_field", "_value")[["_value", "_field"]]
    return flux(long.assign(_measurement="pump"), pd.factorize(long["_field"])[0])


def prometheus(hosts, label="instance"):
    series = [
        {
            "metric": {"__name__": name, label: host},
            "values": [[int(time.timestamp()), str(value)] for time, value in column.items()],
        }
        for host, frame in hosts.items()
        for name, column in frame.items()
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": series}})


def home_assistant(frame):
    """It writes a line only when a value changes."""
    long = melted(frame.add_prefix("sensor."), "entity_id", "state")
    changes = long[long.state != long.groupby("entity_id").state.shift()]
    return changes.assign(last_changed=changes.index.strftime(ISO)).to_csv(index=False)


def with_units(values, units):
    """As Grafana shows values: in the largest of the `units` that each has one of."""
    shown = []
    for value in values:
        size = max((size for size in units if value >= size), default=min(units))
        shown.append(f"{value / size:.3f} {units[size]}".strip())
    return shown
