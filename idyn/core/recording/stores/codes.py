"""Numbers that stand for a missing value, such as -9999."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array

#: The fill values of climate records and surveys.
_NINES = (99, 999, 9999, 99999, 999999, 9999999)
_DECIMAL_NINES = (99.9, 999.9, 9999.9, 99999.9, 99.99, 999.99, 9999.99)
#: The fill values of netCDF, HDF and GIS files.
_HUGE = (1e20, 1e30, 1e31, 9.96921e36, 1e37, 1e38, 3.4028235e38)
_CODES = np.append([-9.99, -9.999], np.outer([-1, 1], _NINES + _DECIMAL_NINES + _HUGE))
_STORED_CODES = np.union1d(_CODES, _CODES.astype(np.float32))
#: The relative tolerance for a value that was stored in single precision, whose epsilon is 1.2e-7.
_ROUNDING = 2e-7
#: The p-value of a heap. It is small because every process is tested for every code in its range.
_HEAP_ALPHA = 1e-4
#: With fewer other values, their digits and density say nothing.
_MIN_VALUES = 10
#: Fewer different values are labels, of which any may be frequent.
_MIN_LEVELS = 8
#: How many ranges of the other values a positive code lies from them. Counts have long upper tails.
_POSITIVE_DISTANCE = 5


class Code(NamedTuple):
    """A value that looks like a code, and whether it can be nothing else."""

    value: float
    certain: bool


def codes_in(values: Array) -> list[tuple[int, Code]]:
    """Each row's codes. A code that is certain in any row is so in all, unless it could be a count."""
    lows, highs = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    codes: dict[tuple[int, float], bool] = {}
    for row, series in enumerate(values):
        in_range = _STORED_CODES[(lows[row] <= _STORED_CODES) & (highs[row] >= _STORED_CODES)]
        if not len(in_range) and max(-lows[row], highs[row]) < _HUGE[0] / 2:
            continue
        while (code := _outlying_code(series)) and (row, code.value) not in codes:
            codes[row, code.value] = code.certain
            series = np.where(series == code.value, np.nan, series)
        codes |= {(row, float(value)): False for value in in_range if _is_heaped(series, value)}
    for value in {value for (_, value), certain in codes.items() if certain}:
        if value < 0 or value % 1:
            codes |= {(int(row), value): True for row in np.flatnonzero((values == value).any(1))}
    return [(row, Code(value, certain)) for (row, value), certain in codes.items()]


def usual_values(values: Array) -> Array:
    """A few values of each row that show its range and its levels; NaN if it has none."""
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=1) - 1, 0)
    ranks = np.linspace(0, last, _MIN_VALUES, axis=1).round().astype(int)
    return np.take_along_axis(np.sort(values, axis=1), ranks, axis=1)


def drop_fill_values(series: Array, usual: Array) -> None:
    """Make gaps of the codes that stand apart from a stretch's other values, and from the `usual`."""
    if not any(map(_is_code, (np.fmin.reduce(series), np.fmax.reduce(series)))):
        return
    while (code := _outlying_code(np.r_[usual, series])) and code.certain and code.value in series:
        series[series == code.value] = np.nan


def _is_code(value: float) -> bool:
    return bool((np.abs(value / _CODES - 1) < _ROUNDING).any())


def _is_heaped(series: Array, value: float) -> bool:
    """Whether a value occurs far more often than those around it, or has more digits than they."""
    from scipy.special import gammainc

    if value == 99 or not (count := int(np.count_nonzero(series == value))):
        return False
    n_nearest = _MIN_VALUES + 2 * count  # these give the density, and ten times as many the digits
    for reach in (
        16,
        256,
        np.inf,
    ):  # in a long series the nearest are close, and sorting all is slow
        others = series[(series >= value - reach) & (series <= value + reach)]
        if len(others := others[others != value]) > 10 * n_nearest:
            break
    if len(others) < _MIN_VALUES:
        return False
    order = np.argpartition(np.abs(others - value), min(len(others) - 1, 10 * n_nearest))
    near = others[order[: 10 * n_nearest]]
    digits = next((d for d in range(6) if np.allclose(near, near.round(d), _ROUNDING, 0)), 6)
    if not np.isclose(value, round(value, digits), _ROUNDING, 0):
        return True
    if len(np.unique(near)) < _MIN_LEVELS:
        return False
    radius = np.sort(np.abs(near - value))[min(len(near) - 1, n_nearest)]
    counts = np.unique(near[np.abs(near - value) <= radius], return_counts=True)[1]
    expected = counts.sum() / (1 + radius * 10**digits)
    p_value = gammainc(count, expected)  # the upper tail of the Poisson distribution
    return bool(count > max(1, counts.max()) and p_value < _HEAP_ALPHA)


def _outlying_code(series: Array) -> Code | None:
    """The lowest or highest value, if it is a usual code and stands apart from the others."""
    for extreme in (np.fmin.reduce(series), np.fmax.reduce(series)):
        if not _is_code(extreme):
            continue
        others = series[(series != extreme) & ~np.isnan(series)]
        if len(others) < 3:
            continue
        limits = np.array([others.min(), others.max()])
        spread, distance = np.ptp(limits), np.abs(limits - extreme).min()
        if (second := _outlying_code(others)) and second.certain:
            spread = np.ptp(others[others != second.value])
        only_negative = extreme < 0 <= others.min()
        far = distance > (1 if extreme < 0 else _POSITIVE_DISTANCE) * spread
        # A frequent value beside only one or two others is a label like them.
        is_label = len(np.unique(others[:1000])) <= 2 and np.mean(series == extreme) > 0.2
        if (only_negative or far) and not is_label:
            return Code(float(extreme), bool(extreme != 99))  # 99 can be a real count
        if abs(extreme) > 100 and distance > abs(extreme) / 2:
            return Code(float(extreme), False)
    return None
