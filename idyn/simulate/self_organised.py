"""The sandpile of Bak, Tang and Wiesenfeld (1987), driven while it topples."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import SettingsError
from ..core.base.kernel import kernel
from ..core.base.memory import require_memory
from ..core.recording.sampled import Data
from .branching import sample_sizes
from .networks import check_size

#: The height of the sites around the lattice, so low that they swallow grains and never topple.
_OUTSIDE = -(2**62)


def sandpile(
    n_samples: int = 10_000,
    n_replications: int = 1,
    *,
    side: int = 100,
    n_sampled: int | Sequence[int] | None = None,
    activity: float | None = None,
    seed: int = 0,
) -> Data:
    """The sandpile of Bak, Tang and Wiesenfeld, driven without a pause.

    A site with four grains gives one to each neighbour; grains leave at the edges.

    Args:
        n_samples, n_replications: The length of a trial, and the number of trials.
        side: The lattice has this many sites each way.
        n_sampled: The number of fixed random sites that are observed, or several; by default all.
        activity: Grains arrive at random, at the rate that makes this many sites topple in a step. By
            default 1 % of all.
        seed: Of the random draws.

    Returns:
        The observed topplings in each step: one process per number of sites, from the same run.

    Example:
        >>> idyn.simulate.sandpile(500, side=20, n_sampled=[400, 10]).n_processes
        2
    """
    if not isinstance(side, int | np.integer) or side < 2:
        raise SettingsError(f"side must be a whole number from 2 up, not {side!r}.")
    sites = side * side
    activity = sites / 100 if activity is None else activity
    if not 0 < activity <= sites / 10:
        raise SettingsError(
            f"activity must lie above 0 and up to {sites / 10:g}, not at {activity}."
        )
    sizes = sample_sizes(n_sampled, sites)
    require_memory(48.0 * sites, f"A sandpile of {sites:,} sites", "Lower side.")
    drive = activity / _topplings_per_grain(side)
    burn_in = math.ceil(sites / drive)
    check_size(len(sizes) + 1 + int(drive), n_samples, n_replications, burn_in)
    rng = np.random.default_rng(seed)
    inside = np.arange((side + 2) ** 2).reshape(side + 2, -1)[1:-1, 1:-1].ravel()
    heights = np.full((side + 2) ** 2, _OUTSIDE)
    heights[inside] = rng.integers(1, 4, sites)
    # The samples are nested. Each site gets the index of the smallest that contains it.
    ascending, first_sample = np.sort(sizes), np.zeros(len(heights), np.int64)
    first_sample[rng.permutation(inside)] = np.searchsorted(ascending, np.arange(sites), "right")
    grains = rng.poisson(drive, burn_in + n_samples * n_replications)
    counts = np.zeros((len(grains), len(sizes) + 1), np.int64)
    _topple(heights, side + 2, grains, rng.choice(inside, grains.sum()), first_sample, counts)
    observed = counts[burn_in:].cumsum(axis=1)[:, np.searchsorted(ascending, sizes)]
    names = [f"{size} of {sites}" for size in sizes]
    return Data(observed.reshape(n_replications, n_samples, -1), "rsp", names=names)


def _topplings_per_grain(side: int) -> float:
    """The mean of the inverse toppling matrix' row sums (Dhar 1990), from its sine modes."""
    angles = np.pi * np.arange(1, side + 1, 2) / (side + 1)
    weights = 2 / (side + 1) / np.tan(angles / 2) ** 2
    eigenvalues = 4 - 2 * np.cos(angles)[:, None] - 2 * np.cos(angles)
    return float(np.sum(np.outer(weights, weights) / eigenvalues)) / side**2


@kernel
def _topple(
    heights: Array, width: int, grains: Array, targets: Array, first_sample: Array, counts: Array
) -> None:
    """A site is listed for the next step when it reaches four grains, or keeps four."""
    unstable, waiting = np.empty(len(heights) + 1, np.int64), np.empty(len(heights) + 1, np.int64)
    n_unstable = dropped = 0
    for t in range(len(grains)):
        n_waiting = 0
        for site in unstable[:n_unstable]:
            counts[t, first_sample[site]] += 1
            heights[site] -= 4
            waiting[n_waiting] = site
            n_waiting += heights[site] >= 4
        for site in unstable[:n_unstable]:
            for neighbour in (site - 1, site + 1, site - width, site + width):
                heights[neighbour] += 1
                waiting[n_waiting] = neighbour
                n_waiting += heights[neighbour] == 4
        for site in targets[dropped : dropped + grains[t]]:
            heights[site] += 1
            waiting[n_waiting] = site
            n_waiting += heights[site] == 4
        dropped += grains[t]
        unstable, waiting, n_unstable = waiting, unstable, n_waiting
