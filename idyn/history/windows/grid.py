"""Embeddings (T, d, kappa): the past range, its number of bins, and how they widen."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.memory import require_memory
from ..settings import HistorySettings

Embedding = tuple[float, int, float]

#: A generous allowance for an embedding's row, its table of counts and its results.
_BYTES_PER_EMBEDDING = 2000


def past_range(n_bins: int, first_bin: float, scaling: float) -> float:
    """T, when each of the bins is 10^scaling times as wide as the next more recent one."""
    return float(first_bin * np.sum(10.0 ** (scaling * np.arange(n_bins))))


def first_bin_size(past: float, n_bins: int, scaling: float) -> float:
    """The width of the most recent past bin."""
    shares = 10.0 ** (-scaling * np.arange(n_bins))
    return float(past * shares[-1] / shares.sum())


def edges_of(embeddings: Array) -> Array:
    """For rows (T, d, kappa), the past bins' d + 1 edges from 0 to T, oldest first; then T."""
    past, n_bins, scaling = embeddings.T[:, :, None]
    bins = np.arange(int(n_bins.max()))
    ends = np.cumsum(np.where(bins < n_bins, 10.0 ** (-scaling * bins), 0), axis=1)
    return np.hstack([np.zeros_like(past), past * (ends / ends[:, -1:])])


def scalings(
    past: float,
    n_bins: int,
    number_of_scalings: int,
    min_first_bin_size: float,
    min_step_for_scaling: float,
) -> list[float]:
    """Equal steps from 0 to the kappa at which the first bin is `min_first_bin_size`."""
    if n_bins == 1 or past / n_bins <= min_first_bin_size * (1 + 1e-12):  # within rounding
        return [0.0]
    largest, steps = _largest_scaling(past / min_first_bin_size, n_bins), number_of_scalings - 1
    while steps and largest / steps < min_step_for_scaling:
        steps -= 1
    return [largest * step / max(steps, 1) for step in range(steps + 1)]


def embeddings_of(settings: HistorySettings) -> Array:
    """A row (T, d, kappa) for every combination that the settings ask for."""
    past_ranges = settings.embedding_past_range_set
    bin_numbers = settings.embedding_number_of_bins_set
    rule = settings.embedding_scaling_exponent_set
    n_scalings = rule["number_of_scalings"] if isinstance(rule, Mapping) else len(rule)
    count = len(past_ranges) * len(bin_numbers) * n_scalings
    require_memory(
        count * _BYTES_PER_EMBEDDING,
        f"{count:,} embeddings",
        "Shorten embedding_past_range_set, or lower number_of_scalings.",
        "embedding_past_range_set",
    )

    def exponents(past: float, n_bins: int) -> Sequence[float]:
        if isinstance(rule, Mapping):
            return scalings(past, n_bins, **rule)
        return rule if n_bins > 1 else [0.0]

    rows = [(T, d, kappa) for T in past_ranges for d in bin_numbers for kappa in exponents(T, d)]
    return np.array(rows, float)


@functools.lru_cache(maxsize=4096)
def _largest_scaling(ratio: float, n_bins: int) -> float:
    """Solves sum 10^(i kappa) = ratio. Newton's steps fall to the root of this convex function."""
    growth = math.log(ratio) / (n_bins - 1)
    for _ in range(100):
        terms = [math.exp(i * growth) for i in range(n_bins)]
        total, slope = sum(terms), sum(i * term for i, term in enumerate(terms))
        step = math.log(total / ratio) * total / slope
        growth -= step
        if step < 1e-14:  # only rounding is left
            break
    return growth / math.log(10)
