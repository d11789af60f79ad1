"""Timescales that are read off the slopes, without a model."""

import math
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.inference.intervals import NO_INTERVAL
from ..fitting.fit import Fit
from ..models.bins import Bins
from .intervals import Uncertainty

_NAMES = ("one_over_e", "half", "zero", "integral")
#: Bins are joined until their noise is this far below the level that the slopes fall from. Noisier
#: ones would cross a level early by chance.
_SIGNAL_TO_NOISE = 20
#: The fall begins at the first bin above this share of the peak, which skips refractory lags.
_NEAR_PEAK = 0.9


def fit_free(fit: Fit, uncertainty: Uncertainty | None) -> dict[str, Any]:
    """The lags at which r_k has fallen to 1/e, to 1/2 and to 0, and its integral, with intervals."""
    bins = fit.fit_free_bins
    rows = fit.slopes.means(bins)[None] + fit.correction
    if uncertainty:
        rows = np.vstack([rows, uncertainty.replicates(bins)])
    rows, centres = _smoothed(rows, bins, fit.process.activity.count)
    peak = int(np.argmax(rows[0] > _NEAR_PEAK * rows[0].max()))
    if peak + 2 > len(centres) or not rows[0, peak] > 0:
        return {}
    fields: dict[str, Any] = {}
    for name, lags in zip(_NAMES, _read_off(centres[peak:], rows[:, peak:]), strict=True):
        value, replicates = float(fit.process.dt * lags[0]), fit.process.dt * lags[1:][lags[1:] > 0]
        fields[name], fields[f"{name}_ci"] = value, NO_INTERVAL
        if uncertainty and len(replicates) > 1:
            fields[f"{name}_ci"] = uncertainty.spread.relative(value, replicates, uncertainty.level)
    return fields


def _smoothed(rows: Array, bins: Bins, n_samples: int) -> tuple[Array, Array]:
    """The rows with noisy first bins joined, and the centres of the new bins."""
    totals, ends = np.cumsum(rows[0] * bins.widths), np.cumsum(bins.widths)
    clearest = int(np.argmax(totals / np.sqrt(ends)))
    level = max(totals[clearest] / ends[clearest], 1e-9)
    width = max(1, int(min((_SIGNAL_TO_NOISE / level) ** 2 / n_samples, ends[clearest] / 3)))
    firsts = np.flatnonzero(np.diff((ends - bins.widths) // width, prepend=-1))
    joined = np.add.reduceat(np.vstack([rows, bins.centres]) * bins.widths, firsts, axis=1)
    joined /= np.add.reduceat(bins.widths, firsts)
    return joined[:-1], joined[-1]


def _read_off(lags: Array, rows: Array) -> list[Array]:
    """The values of `_NAMES` for each row of slopes."""
    with np.errstate(all="ignore"):
        # Noise and subsampling add to lag 0 alone, so the level there is taken from the next lags.
        fall = _crossing(lags, rows, rows[:, 0] / math.e) - lags[0]
        extrapolated = rows[:, 0] * np.exp(np.minimum(lags[0] / fall, 2))
        level = np.minimum(extrapolated, np.maximum(rows[:, 0], 1))
        lags, rows = np.r_[0, lags], np.c_[level, rows]
        one_over_e, half, zero = (_crossing(lags, rows, level * s) for s in (1 / math.e, 1 / 2, 0))
        widths = np.diff(np.minimum(lags, zero[:, None]))
        heights = np.where(lags < zero[:, None], rows, 0)
        integral = np.sum((heights[:, 1:] + heights[:, :-1]) * widths, axis=1) / 2 / level
    return [np.where(level > 0, values, np.nan) for values in (one_over_e, half, zero, integral)]


def _crossing(lags: Array, rows: Array, levels: Array) -> Array:
    """Where each row first falls to its level; infinite if it never does."""
    below, each = rows[:, 1:] <= levels[:, None], np.arange(len(rows))
    index = np.argmax(below, axis=1)
    before, after = rows[each, index], rows[each, index + 1]
    share = (before - levels) / (before - after)
    return np.where(below.any(axis=1), lags[index] + share * np.diff(lags)[index], np.inf)
