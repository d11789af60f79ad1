"""The BROJA decomposition by a random search that swaps probability mass."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from idyn.plugin import Array, kernel

from ..chunks import in_chunks
from .broja import BrojaMeasure, certified_bounds
from .discrete import DiscreteSettings, require_table_memory

#: Nats that a swap must gain to count as progress, on the data and on a resampled table. The first
#: is the rounding error of an entropy; the second saves time where fewer digits will do.
_LEAST_GAIN, _LEAST_GAIN_RESAMPLED = 1e-15, 1e-10
#: A round that gains less than this many least gains ends the search.
_LEAST_GAINS_PER_ROUND = 1e3
#: A search takes some 300 microseconds, so that this many are worth handing to a thread.
_TABLES_PER_CHUNK = 5


class SydneySettings(DiscreteSettings):
    """Settings of `SydneyPID`."""

    max_iters: int = Field(
        default=20_000, ge=1, le=10**12, description="The most swaps tried in a round."
    )
    num_reps: int = Field(default=63, ge=1, le=10**9, description="The most rounds.")
    max_unsuc_swaps_row_parm: int = Field(
        default=60,
        ge=1,
        le=10**6,
        description="A round ends after this many failures in a row for each possible swap.",
    )


class SydneyPID(BrojaMeasure):
    """The best point that swaps find, and how far that is from the optimum."""

    in_words = "the BROJA measure (Bertschinger et al. 2014), found by a swap search"
    settings_class = SydneySettings
    remedy = "Raise num_reps or max_iters, or use TartuPID."

    def remedy_settings(self) -> dict[str, Any]:
        defaults = SydneySettings()
        return {
            key: max(4 * self.settings[key], defaults[key]) for key in ("num_reps", "max_iters")
        }

    def check_table(self, table: Any) -> None:
        super().check_table(table)
        require_table_memory(
            32.0 * math.prod(table.alphabets),
            "The swap search on alphabets of {}, {} and {} symbols".format(*table.alphabets),
        )

    def minimise(self, x: Array, y: Array, resampled: bool) -> tuple[Array, str]:
        settings = self.settings
        gain = _LEAST_GAIN_RESAMPLED if resampled else _LEAST_GAIN
        limits = settings.num_reps, settings.max_iters, settings.max_unsuc_swaps_row_parm, gain

        def search(chunk: slice) -> Array:
            return np.array([_search(x[i], y[i], *limits) for i in range(len(x))[chunk]])

        upper = in_chunks(search, len(x), _TABLES_PER_CHUNK)
        # Swaps cannot tell how far off they are; the other solver's lower bound can.
        lower = upper if resampled else certified_bounds(x, y, resampled)[:, 0]
        return np.column_stack([lower, upper]), "swap search"


@kernel
def _search(
    x_table: Array, y_table: Array, n_rounds: int, most_tries: int, patience: int, min_gain: float
) -> float:
    """The least -H(T | X, Y) found, in nats.

    A swap takes mass from two entries of one target value and gives it to the other two corners of
    their rectangle, which keeps both marginals.
    """
    (n_x, n_targets), n_y = x_table.shape, len(y_table)
    q, mass = np.zeros((n_targets, n_x * n_y)), np.zeros(n_x * n_y)
    # The symbols of x and of y that occur with each target value.
    xs, ys = np.zeros((n_targets, n_x), np.int64), np.zeros((n_targets, n_y), np.int64)
    n_xs, n_ys = np.zeros(n_targets, np.int64), np.zeros(n_targets, np.int64)
    movable, n_movable, n_swaps = np.zeros(n_targets, np.int64), 0, 0.0
    for t in range(n_targets):
        p_target = 0.0
        for x in range(n_x):
            if x_table[x, t] > 0:
                xs[t, n_xs[t]] = x
                n_xs[t] += 1
                p_target += x_table[x, t]
        for y in range(n_y):
            if y_table[y, t] > 0:
                ys[t, n_ys[t]] = y
                n_ys[t] += 1
                for x in range(n_x):
                    q[t, x * n_y + y] = x_table[x, t] * y_table[y, t] / p_target
                    mass[x * n_y + y] += q[t, x * n_y + y]
        if n_xs[t] > 1 and n_ys[t] > 1:
            movable[n_movable] = t
            n_movable += 1
            n_swaps += n_xs[t] * (n_xs[t] - 1.0) * n_ys[t] * (n_ys[t] - 1.0) / 4
    state = np.uint64(1)
    for _ in range(n_rounds if n_movable else 0):
        gained, failures = 0.0, 0
        for _ in range(most_tries):
            state, choice = _random(state, n_movable)
            t = movable[choice]
            state, x, other_x = _two_of(state, n_xs[t])
            state, y, other_y = _two_of(state, n_ys[t])
            x, other_x, y, other_y = xs[t, x] * n_y, xs[t, other_x] * n_y, ys[t, y], ys[t, other_y]
            gain = _swap(q[t], mass, (x + y, other_x + other_y, x + other_y, other_x + y), min_gain)
            gained += gain
            failures = 0 if gain > min_gain else failures + 1
            if failures > patience * n_swaps:
                break
        if gained < _LEAST_GAINS_PER_ROUND * min_gain:
            break
    least = 0.0
    for t in range(n_targets):
        for cell in range(len(mass)):
            if q[t, cell] > 0:
                least += q[t, cell] * math.log(q[t, cell] / max(mass[cell], q[t, cell]))
    return least


@kernel
def _swap(q: Array, mass: Array, corners: tuple[int, int, int, int], min_gain: float) -> float:
    """Move mass between the first two `corners` and the last two, if that gains; gives the gain."""
    a, b, c, d = corners
    odds = q[a] * q[b] * mass[c] * mass[d] / (q[c] * q[d] * mass[a] * mass[b])
    curvature = 0.0
    for cell in corners:
        curvature += 1 / q[cell] - 1 / mass[cell]
    amount = math.log(odds) / max(curvature, 1e-300)
    if amount < 0:
        a, b, c, d, amount = c, d, a, b, -amount
    # No entry is emptied at once: swaps alone could never refill an empty cell.
    amount = min(amount, 0.5 * min(q[a], q[b]))
    if not amount * abs(math.log(odds)) > min_gain:
        return 0.0
    gain = 0.0
    moves = ((a, -amount), (b, -amount), (c, amount), (d, amount))
    for cell, change in moves:
        gain += _growth(mass[cell], change) - _growth(q[cell], change)
    if not gain > 0:
        return 0.0
    for cell, change in moves:
        q[cell] += change
        mass[cell] += change
    return gain


@kernel
def _growth(p: float, change: float) -> float:
    """What p log p gains when p changes, free of cancellation."""
    return p * math.log1p(change / p) + change * math.log(p + change)


@kernel
def _random(state: np.uint64, count: int) -> tuple[np.uint64, Any]:
    """The next state of Knuth's congruential generator, and a number below `count`."""
    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return state, np.int64(state >> np.uint64(33)) * count >> 31


@kernel
def _two_of(state: np.uint64, count: int) -> tuple[np.uint64, int, int]:
    state, first = _random(state, count)
    state, second = _random(state, count - 1)
    return state, first, second + (second >= first)
