"""The permutation test of history dependence."""

import math
from collections.abc import Callable

import numpy as np

from ..core.base.arrays import Array
from ..core.base.kernel import kernel
from ..core.base.workers import parallel_map
from ..core.inference.sequential import Verdict, permutation_test
from .settings import HistorySettings
from .windows.symbols import full_tables
from .windows.train import Train

SCHEMES = {"poisson": "permuted bins", "renewal": "shuffled intervals"}

_PILOTS = 32  # surrogates that only set each embedding's mean and spread
_LEAST_SPREAD = 0.6  # of the root of a chi-square variable; sparse trains show less by chance
_SPIKES_A_BATCH = 60_000
_BINS = 8
#: Surrogate spikes lie this far into their steps, where rounding cannot move them over an edge.
_PHASE = 0.381966


def history_verdict(
    train: Train,
    longest: float,
    settings: HistorySettings,
    rng: Callable[..., np.random.Generator],
) -> Verdict:
    """Compare the largest standardised dependence over a few embeddings with the surrogates'.

    The embeddings reach `longest` seconds back and do not depend on where the spikes lie, so the p-value
    needs no correction for the optimisation.
    """
    if not settings.n_perm:
        return Verdict()
    steps, views = _embeddings(longest / train.step)
    edges, n_bins = steps[None] << train.shift, np.array([len(steps) - 2])
    if settings.null == "poisson":
        ticks, draw = _bin_permuter(train)
    else:
        ticks, draw = _interval_shuffler(train)
    batch_size = min(32, max(1, _SPIKES_A_BATCH // len(ticks)))

    def dependence(trains: Array) -> Array:
        roots = np.empty((len(trains), len(views)))
        _root_of_g(full_tables(train, trains, edges, n_bins), views, roots)
        return roots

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


def _embeddings(longest: float) -> tuple[Array, Array]:
    """The edges, in steps, of a window whose bins widen into the past; and coarser views of it.

    A view is a row with a state for each past: one bin's bit; the bits of three neighbours, or
    how many of them are set; whether any bit up to some depth is set. So one pass over a
    surrogate serves them all.
    """
    reaches = np.floor(np.geomspace(1, max(1, longest), _BINS) + 1e-6).astype(np.int64)
    lags = np.unique([-1, 0, *reaches])[::-1]
    n_bins = len(lags) - 2
    bits = np.arange(1 << n_bins) >> np.arange(n_bins)[:, None] & 1
    triples = [bits[at : at + 3] for at in range(n_bins - 2)]
    views = [*bits, *np.maximum.accumulate(bits)[1:], bits.sum(axis=0)]
    views += [weights @ triple for triple in triples for weights in ([1, 1, 1], [1, 2, 4])]
    return lags[0] - lags, np.array(views, np.int64)


Draw = Callable[[np.random.Generator, Array], None]


def _bin_permuter(train: Train) -> tuple[Array, Draw]:
    steps, counts, starts = train.binned()
    groups, known = np.searchsorted(steps, starts), train.known.astype(np.int64)
    return train.ticks, lambda rng, out: _permute_bins(
        rng, counts, groups, starts, known, train.shift, out
    )


def _interval_shuffler(train: Train) -> tuple[Array, Draw]:
    ticks = train.ticks + int(_PHASE * 2**train.shift)
    marked = train.known[:, 1].astype(np.int64)
    return ticks, lambda rng, out: _shuffle_intervals(rng, ticks, train.bounds, marked, out)


@kernel
def _permute_bins(
    rng: np.random.Generator,
    counts: Array,
    groups: Array,
    starts: Array,
    known: Array,
    shift: int,
    out: Array,
) -> None:
    """Permute each part's steps, less a first or last one that holds a spike by construction."""
    sizes = counts.copy()
    places = np.empty(2 * len(counts) + 64, np.int64)
    for row in range(len(out)):
        spike = 0
        for part in range(len(groups) - 1):
            own, n_steps = sizes[groups[part] : groups[part + 1]], starts[part + 1] - starts[part]
            first, last = 1 - known[part, 0], 1 - known[part, 1]
            free = len(own) - first - last
            if free > 0:
                _shuffle(rng, own[first : first + free])
                _choose(rng, free, n_steps - first - last, places[first:])
                for group in range(first, first + free):
                    places[group] += first - 1
            if first and len(own):
                places[0] = 0
            if last:
                places[len(own) - 1] = n_steps - 1
            for group in range(len(own)):
                for _ in range(own[group]):
                    out[row, spike] = places[group] << shift
                    spike += 1
            if not last:
                out[row, spike] = (n_steps + 1) << shift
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
def _shuffle_intervals(
    rng: np.random.Generator, ticks: Array, bounds: Array, marked: Array, out: Array
) -> None:
    for row in range(len(out)):
        for part in range(len(bounds) - 1):
            times = ticks[bounds[part] : bounds[part + 1]]
            new = out[row][bounds[part] : bounds[part + 1]]
            new[0] = times[0]
            for at in range(1, len(times)):
                new[at] = times[at] - times[at - 1]
            _shuffle(rng, new[1 : len(new) - marked[part]])
            for at in range(1, len(times)):
                new[at] += new[at - 1]


@kernel
def _shuffle(rng: np.random.Generator, values: Array) -> None:
    for at in range(1, len(values)):
        other = int(rng.random() * (at + 1))
        values[at], values[other] = values[other], values[at]


@kernel
def _root_of_g(tables: Array, views: Array, roots: Array) -> None:
    """sqrt(2 N I) for each full table and view of its past: nearly normal under the null."""
    for row in range(len(tables)):
        counts, totals = np.zeros((len(views), _BINS + 1, 2)), np.zeros(2)
        for symbol in range(tables.shape[1]):
            if tables[row, symbol]:
                totals[symbol & 1] += tables[row, symbol]
                for view in range(len(views)):
                    counts[view, views[view, symbol >> 1], symbol & 1] += tables[row, symbol]
        for view in range(len(views)):
            half_g = 0.0
            for state in range(_BINS + 1):
                share = (counts[view, state, 0] + counts[view, state, 1]) / (totals[0] + totals[1])
                for response in range(2):
                    count = counts[view, state, response]
                    if count:
                        half_g += count * math.log(count / (share * totals[response]))
            roots[row, view] = math.sqrt(2 * max(half_g, 0.0))
