"""The responses as pictures show them: class means, a raster, and the tuning curve."""

import math
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.kernel import kernel
from ..core.base.magnitude import extreme_scale
from ..core.inference.labels.label import Label

#: A label of numbers is shown as this many classes.
_SHOWN_CLASSES = 4
#: A raster has about this many trials and at most this many spikes, beyond which it is a black block.
_RASTER_TRIALS, _RASTER_SPIKES = 105, 8000
#: A tuning curve has at most this many dimensions.
_MOST_DIMENSIONS = 3


def shown_classes(label: Label) -> tuple[Array, tuple[str, ...]]:
    """Each row's class, and the classes' names. Numbers are cut along their first dimension."""
    if label.classes:
        return label.values, label.classes
    first = label._replace(values=label.values[:, :1])
    classes = first.binned(_SHOWN_CLASSES)
    members = (first.values[classes == index] for index in range(classes.max() + 1))
    return classes, tuple(f"{values.min():.3g} to {values.max():.3g}" for values in members)


def class_means(responses: Array, classes: Array) -> tuple[Array, Array]:
    """The means and their standard errors (classes, windows) of responses (windows, rows)."""
    scale = extreme_scale(responses)
    by_row = np.ascontiguousarray(responses.T) / scale
    means, errors = _class_means(by_row, classes, classes.max() + 1)
    return scale * means, scale * errors


@kernel
def _class_means(responses: Array, classes: Array, n_classes: int) -> tuple[Array, Array]:
    shape = n_classes, responses.shape[1]
    counts, means, squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for row, index in enumerate(classes):
        for window in range(shape[1]):
            value = responses[row, window]
            is_observed = not np.isnan(value)
            counts[index, window] += 1.0 if is_observed else 0.0
            means[index, window] += value if is_observed else 0.0
    means /= counts
    for row, index in enumerate(classes):
        for window in range(shape[1]):
            square = (responses[row, window] - means[index, window]) ** 2
            squares[index, window] += 0.0 if np.isnan(square) else square
    return means, np.sqrt(squares / (counts - 1) / counts)


def raster_of(rows: Array, times: Array, classes: Array) -> dict[str, Array]:
    """From each spike's row and time, those of some trials of each class, ordered by class."""
    n_trials = min(_RASTER_TRIALS, _RASTER_SPIKES * len(classes) // max(len(times), 1) + 1)
    by_class = np.argsort(classes, kind="stable")
    shown = by_class[np.unique(np.linspace(0, len(classes) - 1, n_trials).astype(int))]
    positions = np.full(len(classes), -1, np.int16)
    positions[shown] = np.arange(len(shown))
    kept = positions[rows] >= 0
    return {
        "times": times[kept].astype(np.float32),
        "rows": positions[rows[kept]],
        "classes": classes[shown],
    }


def tuning_of(response: Array, label: Label, bins: int) -> tuple[dict[str, Any], Array]:
    """The record's fields for the mean response in bins of equal width, and each row's bin."""
    if label.classes:
        return {}, label.values
    if label.values.shape[1] > _MOST_DIMENSIONS:
        return {}, label.binned(bins)
    values = label.values % label.period if label.kind == "angle" else label.values
    edges = []
    for column in values.T:
        low, high = (0, label.period) if label.kind == "angle" else (column.min(), column.max())
        edges.append(np.linspace(low, high if high > low else low + 1, bins + 1))
    indices = [
        np.searchsorted(e[1:-1], c, side="right") for e, c in zip(edges, values.T, strict=True)
    ]
    shape, observed = (bins,) * len(edges), ~np.isnan(response)
    cells = np.ravel_multi_index(indices, shape)
    occupancy = np.bincount(cells[observed], minlength=math.prod(shape))
    sums = np.bincount(cells[observed], response[observed], math.prod(shape))
    curve = np.where(occupancy > 0, sums / np.maximum(occupancy, 1), np.nan).reshape(shape)
    return {
        "tuning_curve": curve,
        "tuning_edges": tuple(edges),
        "occupancy": occupancy.reshape(shape),
    }, cells


def bits_per_spike(counts: Array, cells: Array, permutations: Array) -> float:
    """The measure of Skaggs et al. (1993), less its mean under the null. `cells` are the rows' bins."""
    occupancy, spiking = np.bincount(cells) / len(cells), np.flatnonzero(counts)

    def skaggs(of_spikes: Array) -> float:
        shares = np.bincount(of_spikes, counts[spiking], len(occupancy)) / counts.sum()
        return float(shares[shares > 0] @ np.log2(shares[shares > 0] / occupancy[shares > 0]))

    if not len(spiking):
        return math.nan
    return skaggs(cells[spiking]) - float(
        np.mean([skaggs(cells[p[spiking]]) for p in permutations])
    )
