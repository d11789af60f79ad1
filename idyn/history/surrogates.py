"""The permutation test of history dependence."""

import math
from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from ..core.kernel import kernel
from ..core.workers import parallel_map
from ..significance.permutation import Verdict, permutation_test
from .settings import HistorySettings
from .sweep import count_each
from .train import Train

SCHEMES = {"poisson": "permuted bins", "renewal": "shuffled intervals"}

_PILOTS = 32  # surrogates that only set each embedding's mean and spread
_LEAST_SPREAD = 0.6  # of the root of a chi-square variable; sparse trains show less by chance
_SPIKES_A_BATCH = 30_000
_BINS = 5
#: Surrogate spikes lie this far into their steps, where rounding cannot move them over an edge.
_PHASE = 0.381966


def history_verdict(
    train: Train,
    past_ranges: Array,
    settings: HistorySettings,
    rng: Callable[..., np.random.Generator],
) -> Verdict:
    """Compare the largest standardised dependence over a few embeddings with the surrogates'.

    The embeddings span `past_ranges` and do not depend on where the spikes lie, so the p-value
    needs no correction for the optimisation.
    """
    if not settings.n_perm:
        return Verdict()
    edges, n_bins = _embeddings(past_ranges / train.step, train.shift)
    if settings.null == "poisson":
        ticks, draw = _bin_permuter(train)
    else:
        ticks, draw = _interval_shuffler(train)
    batch_size = min(32, max(1, _SPIKES_A_BATCH // len(ticks)))

    def dependence(trains: Array) -> Array:
        tables = np.zeros((len(trains), len(edges), 2 << _BINS), np.int64)
        for row, counts in zip(trains, tables, strict=True):
            count_each(row, train.bounds, train.shift, edges, n_bins, counts)
        return _root_of_g(tables.reshape(-1, 2 << _BINS)).reshape(len(trains), -1)

    def surrogates(first: int, count: int) -> Array:
        def batch(start: int) -> Array:
            trains = np.empty((min(batch_size, first + count - start), len(ticks)), np.int64)
            draw(rng(start), trains)
            return dependence(trains)

        return np.concatenate(parallel_map(batch, range(first, first + count, batch_size)))

    pilots, drawn = surrogates(0, _PILOTS), _PILOTS
    centre, spread = pilots.mean(axis=0), np.maximum(pilots.std(axis=0), _LEAST_SPREAD)
    observed = float(((dependence(ticks[None]) - centre) / spread).max())

    def next_batch(count: int) -> tuple[float, Array]:
        nonlocal drawn
        null = ((surrogates(drawn, count) - centre) / spread).max(axis=1)
        drawn += count
        return observed, null

    return permutation_test(next_batch, settings.n_perm, settings.alpha)


def _embeddings(past_steps: Array, shift: int) -> tuple[Array, Array]:
    """One bin at five past ranges, and bins that halve towards the present at the longer three."""
    limits = max(1, past_steps.min()), max(1, past_steps.max())
    ranges = np.floor(np.geomspace(*limits, 5) + 1e-6).astype(np.int64).tolist()
    lags = {(past, 0) for past in ranges}
    for past in ranges[2:]:
        lags.add(tuple(sorted({0, *(past >> halved for halved in range(_BINS))}, reverse=True)))
    edges = np.zeros((len(lags), _BINS + 2), np.int64)
    for row, back in zip(edges, sorted(lags), strict=True):
        row[: len(back) + 1] = back[0] - np.array([*back, -1])
    return edges << shift, np.array([len(back) - 1 for back in sorted(lags)], np.int64)


Draw = Callable[[np.random.Generator, Array], None]


def _bin_permuter(train: Train) -> tuple[Array, Draw]:
    steps, counts, starts = train.binned()
    groups = np.searchsorted(steps, starts)
    return train.ticks, lambda rng, out: _permute_bins(
        rng, counts, groups, starts, train.shift, out
    )


def _interval_shuffler(train: Train) -> tuple[Array, Draw]:
    ticks = train.ticks + int(_PHASE * 2**train.shift)
    return ticks, lambda rng, out: _shuffle_intervals(rng, ticks, train.bounds, out)


@kernel
def _permute_bins(
    rng: np.random.Generator, counts: Array, groups: Array, starts: Array, shift: int, out: Array
) -> None:
    """Permute each part's steps, less its first and last, which hold a spike by construction."""
    sizes = counts.copy()
    places = np.empty(2 * len(counts) + 64, np.int64)
    for row in range(len(out)):
        spike = 0
        for part in range(len(groups) - 1):
            own, last_step = (
                sizes[groups[part] : groups[part + 1]],
                starts[part + 1] - starts[part] - 1,
            )
            _shuffle(rng, own[1:-1])
            if len(own) > 2:
                _choose(rng, len(own) - 2, last_step - 1, places[1:])
            places[0], places[len(own) - 1] = 0, last_step
            for group in range(len(own)):
                for _ in range(own[group]):
                    out[row, spike] = places[group] << shift
                    spike += 1


@kernel
def _choose(rng: np.random.Generator, wanted: int, among: int, out: Array) -> None:
    """Put a uniform, sorted choice from 1 ... `among` into `out`, at a cost that follows `wanted`.

    Geometric gaps pick each number with one probability, a little too high; the surplus is then
    dropped at random.
    """
    chance = (wanted + 2 * math.sqrt(wanted)) / among
    scale = 1 / math.log1p(-chance) if chance < 1 else 0.0
    found = 0
    while found < wanted or found == len(out):
        found = place = 0
        while found < len(out):
            place += 1 + int(math.log(1 - rng.random()) * scale)
            if place > among:
                break
            out[found] = place
            found += 1
    surplus = found - wanted
    while surplus:
        dropped = int(rng.random() * found)
        surplus -= out[dropped] > 0
        out[dropped] = 0
    kept = 0
    for at in range(found):
        out[kept] = out[at]
        kept += out[at] > 0


@kernel
def _shuffle_intervals(rng: np.random.Generator, ticks: Array, bounds: Array, out: Array) -> None:
    for row in range(len(out)):
        for part in range(len(bounds) - 1):
            times = ticks[bounds[part] : bounds[part + 1]]
            new = out[row][bounds[part] : bounds[part + 1]]
            new[0] = times[0]
            for at in range(1, len(times)):
                new[at] = times[at] - times[at - 1]
            _shuffle(rng, new[1:])
            for at in range(1, len(times)):
                new[at] += new[at - 1]


@kernel
def _shuffle(rng: np.random.Generator, values: Array) -> None:
    for at in range(1, len(values)):
        other = int(rng.random() * (at + 1))
        values[at], values[other] = values[other], values[at]


@kernel
def _root_of_g(tables: Array) -> Array:
    """sqrt(2 N I) of each full table: nearly normal under the null, whatever d is."""
    roots = np.empty(len(tables))
    for row in range(len(tables)):
        table = tables[row]
        silent = spiking = half_g = 0.0
        for past in range(0, len(table), 2):
            silent, spiking = silent + table[past], spiking + table[past + 1]
        for symbol in range(len(table)):
            if table[symbol]:
                share = (spiking if symbol & 1 else silent) / (silent + spiking)
                expected = (table[symbol] + table[symbol ^ 1]) * share
                half_g += table[symbol] * math.log(table[symbol] / expected)
        roots[row] = math.sqrt(2 * max(half_g, 0.0))
    return roots
