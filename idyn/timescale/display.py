"""A record's slopes in few enough points to draw, for plots and for the report."""

import math
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from . import components
from .record import TimescaleRecord

#: More points than these run together on a screen: on a linear axis, a logarithmic one, and in the
#: small panel of a component.
MOST_POINTS, _LOG_POINTS, _COMPONENT_POINTS = 1500, 160, 80
#: On a linear axis that is this many times longer, a component is squeezed against its start.
_WIDE_RANGE = 40


def needs_log_axis(record: TimescaleRecord) -> bool:
    """Whether a linear axis would hide the fastest component."""
    if record.fitfunc != "auto" or record.steps is None:
        return False
    times = (min(abs(c["tau"]), c.get("period", math.inf)) for c in record.components)
    shortest = max(min(times, default=math.inf), record.dt)
    return bool(record.steps[-1] * record.dt > _WIDE_RANGE * shortest)


def thinned(record: TimescaleRecord, logarithmic: bool) -> Array:
    """Rows of lags in the record's unit, slopes and fitted values, as means of neighbours."""
    steps: Any = record.steps
    starts = np.arange(0, len(steps), math.ceil(len(steps) / MOST_POINTS))
    if logarithmic:
        starts = np.unique(np.geomspace(1, len(steps), _LOG_POINTS)[:-1].astype(int)) - 1
    return _means(np.array([steps * record.dt, record.coefficients, record.fitted]), starts)


def half_band(record: TimescaleRecord, times: Array) -> Array:
    """Half the width of the fit's band at some lags."""
    lags, low, high = np.asarray(record.band)
    return np.interp(times, lags * record.dt, (high - low) / 2)


def components_to_show(record: TimescaleRecord) -> list[components.Component]:
    """The components, without an offset or a dip that stands for skipped lags."""
    skipped = record.steps is not None and record.steps[0] > 1
    return [
        component
        for component in record.components
        if component["kind"] != "offset"
        and not (skipped and component["amplitude"] < 0 and math.isnan(component["tau_ci"][0]))
    ]


def alone(record: TimescaleRecord, component: components.Component) -> Array:
    """Rows of the lags that show a component, and of the slopes less all other components."""
    steps: Any = record.steps
    times = steps * record.dt
    span = min(5 * abs(component["tau"]), 4 * component.get("period", math.inf))
    count = max(8, int(np.searchsorted(times, span)))
    rest = np.subtract(record.coefficients, record.fitted)[:count]  # type: ignore[arg-type]
    rows = np.array([times[:count], rest + components.curve(component, times[:count])])
    return _means(rows, np.arange(0, len(rest), math.ceil(len(rest) / _COMPONENT_POINTS)))


def _means(rows: Array, starts: Array) -> Array:
    return np.add.reduceat(rows, starts, axis=1) / np.diff(starts, append=rows.shape[1])
