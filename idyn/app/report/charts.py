"""Small charts for each node, laid out here and drawn by a template. Hundreds must fit a page."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...core.base.arrays import Array
from ...core.describe.chart import Chart, Series

#: The plotting area within a chart of 340 by 210.
LEFT, RIGHT, TOP, BOTTOM = 52, 330, 12, 170
#: About one point per two pixels. More would add to the page's size, and not show.
_MOST_POINTS = 160


class Layout:
    """Ticks as (position, text) and marks as (style, SVG path), in the chart's own pixels."""

    def __init__(self, chart: Chart) -> None:
        self.caption, self.x_label = chart.caption, chart.x_label
        self._log_x = chart.log_x
        points = [_finite(series, chart.log_x) for series in chart.series]
        xs = np.concatenate([rows[0] for rows in points])
        ys = np.concatenate([*(rows[1:].ravel() for rows in points), [0.0] if chart.from_0 else []])
        has_bars = any(series.style == "bars" for series in chart.series)
        self._x_range = _padded(xs, 0.6 if has_bars else 0.0)
        self._y_range = _padded(ys, 0.04 * float(np.ptp(ys)) if len(ys) else 0.0)
        self.x_ticks = self._x_ticks(has_bars)
        self.y_ticks = [(round(self._y(tick)), _number(tick)) for tick in _ticks(self._y_range, 4)]
        self.marks = [
            (series.style, self._path(series.style, *values))
            for series, values in zip(chart.series, points, strict=True)
            if values.size
        ]

    def _x(self, value: Any) -> Any:
        low, high = self._x_range
        return LEFT + (value - low) / (high - low) * (RIGHT - LEFT)

    def _y(self, value: Any) -> Any:
        low, high = self._y_range
        return BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP)

    def _x_ticks(self, whole: bool) -> list[tuple[int, str]]:
        if not self._log_x:
            return [
                (round(self._x(tick)), _number(tick)) for tick in _ticks(self._x_range, 5, whole)
            ]
        powers = range(math.ceil(self._x_range[0]), math.floor(self._x_range[1]) + 1)
        return [(round(self._x(tick)), _number(10.0**tick)) for tick in powers or self._x_range]

    def _path(self, style: str, x: Array, y: Array, upper: Array) -> str:
        x, y, upper = self._x(x), self._y(y), self._y(upper)
        if style == "dots":
            return "".join(f"M{a:.1f} {b:.1f}h0" for a, b in zip(x, y, strict=True))
        if style == "bars":
            width = min(36.0, 0.7 * (self._x(1) - self._x(0)))
            corners = zip(x - width / 2, y, strict=True)
            return "".join(
                f"M{a:.1f} {b:.1f}h{width:.1f}V{self._y(0):.1f}h-{width:.1f}z" for a, b in corners
            )
        if style == "band":
            x, y = np.concatenate([x, x[::-1]]), np.concatenate([y, upper[::-1]])
        return "M" + " ".join(f"{a:.1f} {b:.1f}" for a, b in zip(x, y, strict=True))


def _finite(series: Series, log_x: bool) -> Array:
    """The rows x, y and upper, averaged down to what a small chart can show."""
    upper = series.y if series.upper is None else series.upper
    rows = np.array([np.log10(series.x) if log_x else series.x, series.y, upper], float)
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if rows.shape[1] <= _MOST_POINTS or series.style == "bars":
        return rows
    starts = np.arange(_MOST_POINTS) * rows.shape[1] // _MOST_POINTS
    return np.add.reduceat(rows, starts, axis=1) / np.diff(starts, append=rows.shape[1])


def _padded(values: Array, margin: float) -> tuple[float, float]:
    if not len(values):
        return 0, 1
    low, high = float(values.min()) - margin, float(values.max()) + margin
    return (low, high) if high > low else (low, low + (abs(low) or 1.0))


def _ticks(limits: tuple[float, float], count: int, whole: bool = False) -> list[float]:
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10], integer=whole).tick_values(*limits)
    return [float(tick) for tick in ticks if limits[0] <= tick <= limits[1]]


def _number(value: float) -> str:
    return f"{value + 0.0:.5g}".replace("e-0", "e-").replace("e+0", "e")
