"""Processes whose mean follows <A(t+1) | A(t)> = m A(t) + h, and ways to subsample them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array, as_numbers
from ..core.base.errors import DataError, SettingsError
from ..core.base.kernel import kernel
from ..core.recording.internal import with_values
from ..core.recording.sampled import Data
from .networks import LONGEST_BURN_IN, check_size

#: Just below 2^53, beyond which a float skips whole numbers.
_LARGEST_COUNT = 1e15


def branching_process(
    m: float,
    n_samples: int | None = None,
    n_replications: int = 1,
    *,
    activity: float = 100.0,
    drive: Any = None,
    initial: float | None = None,
    probability: float = 1.0,
    seed: int = 0,
) -> Data:
    """Each event has Poisson(m) offspring in the next step, and the drive adds Poisson(h) more.

    Args:
        m: The branching parameter. From 1 up the activity grows, and needs a `drive`.
        n_samples: The length of a trial: 10,000, or that of `drive`.
        n_replications: The number of trials.
        activity: The stationary mean, which sets the drive if none is given.
        drive: h, as a number or as one number per sample.
        initial: The activity before the first sample. By default a draw from the stationary
            distribution under the first drive, or 0 where there is none.
        probability: The chance that an event is observed.
        seed: Of the random draws.

    Returns:
        One process of counts, whose timescale is -1 / ln(m) steps.

    Example:
        >>> data = idyn.simulate.branching_process(0.9, 50_000, probability=0.1)
        >>> round(idyn.MRTimescale().analyse_network({}, data)[0].m, 1)
        0.9
    """
    rng = np.random.default_rng(seed)
    drives = _drives(m, n_samples, n_replications, activity, drive)
    counts = branching_counts(m, drives, n_replications, rng, initial)
    return Data(_thinned(counts, probability, rng), "rs")


def branching_network(
    m: float,
    n_samples: int | None = None,
    n_replications: int = 1,
    *,
    n_units: int = 10_000,
    n_sampled: int | Sequence[int] | None = None,
    activity: float = 100.0,
    drive: Any = None,
    seed: int = 0,
) -> Data:
    """A branching process on a network, whose targets are drawn in each step, without collisions.

    Args:
        m, n_samples, n_replications, activity, drive, seed: As for `branching_process`.
        n_units: The size of the network.
        n_sampled: The number of fixed units that are observed, or several numbers; by default all.

    Returns:
        The count of active units among those observed: one process per number, from the same run.

    Example:
        >>> idyn.simulate.branching_network(0.9, 1000, n_sampled=[100, 10]).n_processes
        2
    """
    rng = np.random.default_rng(seed)
    sizes = sample_sizes(n_sampled, n_units)
    drives = _drives(m, n_samples, n_replications, activity, drive, len(sizes))
    counts = branching_counts(m, drives, n_replications, rng, capacity=n_units)
    # The active units are a fresh uniform draw in each step, so their overlap is hypergeometric.
    observed = [rng.hypergeometric(counts, n_units - counts, size) for size in sizes]
    return Data(np.array(observed), "prs", names=[f"{size} of {n_units}" for size in sizes])


def ar1(
    m: float,
    n_samples: int = 10_000,
    n_replications: int = 1,
    *,
    activity: float = 100.0,
    seed: int = 0,
) -> Data:
    """A(t+1) = m A(t) + h(t), with h uniform from 0 to twice the drive that gives `activity`.

    Args:
        m: The share of the activity that carries over to the next step.
        n_samples, n_replications: The length of a trial, and the number of trials.
        activity: The stationary mean.
        seed: Of the random draws.

    Returns:
        One process, whose timescale is -1 / ln(m) steps.

    Example:
        >>> round(idyn.simulate.ar1(0.9, activity=50).series(0).mean())
        50
    """
    rng, shape = _recursion_setup(m, n_samples, n_replications, activity, seed)
    values = rng.uniform(0, 2 * activity * (1 - m), shape)
    _recur(values, np.full(shape, float(m)), float(activity))
    return Data(values[:, -n_samples:], "rs")


def kesten(
    m: float,
    n_samples: int = 10_000,
    n_replications: int = 1,
    *,
    activity: float = 100.0,
    seed: int = 0,
) -> Data:
    """A(t+1) = m(t) A(t) + h(t), both Gaussian with a tenth of their mean as standard deviation.

    Its variance is finite only for m below 0.995.

    Args:
        m: The mean of m(t).
        n_samples, n_replications: The length of a trial, and the number of trials.
        activity: The stationary mean.
        seed: Of the random draws.

    Returns:
        One process, whose timescale is -1 / ln(m) steps.

    Example:
        >>> idyn.simulate.kesten(0.9, 500, 4).data.shape
        (1, 500, 4)
    """
    rng, shape = _recursion_setup(m, n_samples, n_replications, activity, seed)
    values = activity * (1 - m) * rng.normal(1, 0.1, shape)
    _recur(values, m * rng.normal(1, 0.1, shape), float(activity))
    return Data(values[:, -n_samples:], "rs")


def subsample(data: Data, probability: float, *, seed: int = 0) -> Data:
    """Keep each event by chance.

    Args:
        data: Counts. Other values are rounded, and gaps stay.
        probability: The chance that an event is kept.
        seed: Of the random draws.

    Returns:
        The thinned counts.

    Example:
        >>> counts = idyn.simulate.branching_process(0.5, activity=100)
        >>> round(idyn.simulate.subsample(counts, 0.1).series(0).mean())
        10
    """
    rng = _sampling_rng(seed)
    return _resampled(data, lambda counts: _thinned(counts, probability, rng))


def subsample_units(
    data: Data, n_sampled: int, n_units: int | None = None, *, seed: int = 0
) -> Data:
    """Observe only some units.

    Args:
        data: Without `n_units`, each process is a unit.
        n_sampled: The number of units to observe.
        n_units: If given, each process counts the active ones among that many exchangeable units.
        seed: Of the random draws.

    Returns:
        A random choice of the processes; with `n_units`, the counts among the observed units.

    Example:
        >>> idyn.simulate.subsample_units(idyn.simulate.mute(100, 1), 2).n_processes
        2
    """
    rng = _sampling_rng(seed)
    sample_sizes(n_sampled, n_units or data.n_processes)
    if n_units is None:
        return data.select(sorted(rng.choice(data.n_processes, n_sampled, replace=False).tolist()))

    def observed(counts: Array) -> Array:
        if counts.max() > n_units:
            raise DataError(f"{counts.max()} units are active, but n_units is {n_units}. Raise it.")
        return rng.hypergeometric(counts, n_units - counts, n_sampled)

    return _resampled(data, observed)


def branching_counts(
    m: float,
    drives: Array,
    n_replications: int,
    rng: np.random.Generator,
    initial: float | None = None,
    capacity: float = math.inf,
) -> Array:
    """The counts (trials, samples) of a branching process with one drive per sample."""
    burn_in, start = 0, initial or 0.0
    if initial is None and m < 1:
        burn_in, start = _burn_in(m), drives[0] / (1 - m)
    if not 0 <= start < math.inf:
        raise SettingsError(f"initial must be a count, not {initial!r}.")
    counts = np.empty((n_replications, len(drives)), np.int64)
    rates = np.array(drives, float)
    n_valid = _branch(float(m), rates, float(start), burn_in, float(capacity), rng, counts)
    if n_valid < len(drives):
        raise SettingsError(
            f"The activity passes {_LARGEST_COUNT:g} after {n_valid} samples. Lower n_samples or m."
        )
    return counts


def _thinned(counts: Array, probability: float, rng: np.random.Generator) -> Array:
    """Keep each event with this probability."""
    if not 0 < probability <= 1:
        raise SettingsError(f"The probability must lie above 0 and up to 1, not at {probability}.")
    return counts if probability == 1 else rng.binomial(counts, probability)


def sample_sizes(n_sampled: int | Sequence[int] | None, n_units: int) -> list[int]:
    """`n_sampled` as a checked list."""
    sizes = np.ravel(n_units if n_sampled is None else n_sampled)
    are_whole = len(sizes) and sizes.dtype.kind in "iu"
    if not (are_whole and 1 <= sizes.min() <= sizes.max() <= n_units):
        raise SettingsError(f"n_sampled must be whole and from 1 to {n_units}, not {n_sampled!r}.")
    return list(dict.fromkeys(sizes.tolist()))


def _drives(
    m: float, n_samples: int | None, n_replications: int, activity: float, drive: Any, rows: int = 1
) -> Array:
    """Check the arguments, and return the drive h of each sample."""
    if not 0 <= m < math.inf:
        raise SettingsError(f"m must be 0 or more, not {m}.")
    if drive is None and m >= 1:
        raise SettingsError(f"With m = {m} there is no stationary activity. Give a drive.")
    drives = as_numbers(activity * (1 - m) if drive is None else drive, "drive")
    if drives.ndim > 1 or not (np.isfinite(drives).all() and (drives >= 0).all()):
        raise SettingsError(
            "activity and drive must be finite and not negative, and drive one row."
        )
    if n_samples is None:
        n_samples = len(drives) if drives.ndim else 10_000
    if drives.ndim and len(drives) != n_samples:
        raise SettingsError(
            f"drive has {len(drives)} values for {n_samples} samples. Drop n_samples."
        )
    check_size(rows, n_samples, n_replications)
    return np.broadcast_to(drives, n_samples)


def _burn_in(m: float) -> int:
    """From the mean, the variance is stationary to 1e-4 after five timescales."""
    return int(min(LONGEST_BURN_IN, 10 + 5 / (1 - m)))


def _recursion_setup(
    m: float, n_samples: int, n_replications: int, activity: float, seed: int
) -> tuple[np.random.Generator, tuple[int, int]]:
    if not (0 <= m < 1 and 0 < activity < math.inf):
        raise SettingsError(
            f"m must lie from 0 to below 1 and activity above 0, not {m}, {activity}."
        )
    check_size(1, n_samples, n_replications, _burn_in(m))
    return np.random.default_rng(seed), (n_replications, _burn_in(m) + n_samples)


def _sampling_rng(seed: int) -> np.random.Generator:
    """A separate random stream, since the simulation may have had the same seed."""
    return np.random.default_rng(seed).spawn(1)[0]


def _resampled(data: Data, draw: Callable[[Array], Array]) -> Data:
    """`data` with `draw(counts)` in place of each process' counts."""
    if not isinstance(data, Data):
        raise DataError(f"Subsampling takes an idyn.Data, not a {type(data).__name__}. Wrap it.")
    values = np.array([data.series(process) for process in range(data.n_processes)])
    recorded = ~np.isnan(values)
    counts = np.rint(values[recorded])
    if not len(counts) or not 0 <= counts.min() <= counts.max() <= _LARGEST_COUNT:
        raise DataError("Subsampling needs counts of events, from 0 up to 1e15.")
    values[recorded] = draw(counts.astype(np.int64))
    return with_values(data, values, "subsampled")


@kernel
def _branch(
    m: float, drives: Array, start: float, burn_in: int, capacity: float, rng: Any, counts: Array
) -> int:
    """Fill `counts`, and return how many samples of a trial came before any overflow."""
    for trial in counts:
        active = start
        for t in range(-burn_in, len(drives)):
            expected = m * active + drives[max(t, 0)]
            if expected > _LARGEST_COUNT:
                return max(t, 0)
            active = min(float(rng.poisson(expected)), capacity)
            trial[max(t, 0)] = active
    return len(drives)


@kernel
def _recur(values: Array, factors: Array, start: float) -> None:
    """Add to each value its factor times the value before it, in place."""
    for trial in range(len(values)):
        previous = start
        for t in range(values.shape[1]):
            previous = values[trial, t] = values[trial, t] + factors[trial, t] * previous
