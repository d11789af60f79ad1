"""Reordering the rows of an embedding: whole trials, or samples within each trial."""

import math
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.errors import CannotAnalyse, SettingsError
from ...base.note import Note
from ...base.workers import cached_property
from ...diagnostics.evoked import repeats_in_trials
from ...settings.surrogates import SurrogateSettings
from ..variables.rows import Rows
from .shuffle import shuffled_within
from .trials import MatchedTrials

#: The settings that keep an evoked response in the null, however few the trials are.
ACROSS_TRIALS = {"perm_type": "across_trials", "permute_in_time": True}
#: Trials are permuted only if that moves at least this share of the rows.
_LEAST_MOVED = 0.5
#: Blocks and local shuffles divide a trial into this many by default, as in IDTxl.
_DEFAULT_BLOCKS = 10


def has_enough_orders(n_trials: int, n_perm: int) -> bool:
    """Whether the trials have more orders than a test draws."""
    return math.factorial(min(n_trials, 20)) > max(n_perm, 1)  # 20! is beyond any n_perm


class Surrogates:
    """Draws row orders for rows that are sorted by trial, with `rows_per_trial` in each.

    Trials are permuted where their orderings outnumber `n_perm`, whatever their gaps and lengths.
    """

    def __init__(
        self,
        settings: SurrogateSettings,
        rows_per_trial: Array,
        n_perm: int,
        samples: Array | None = None,
    ) -> None:
        """`samples` has each row's time within its trial; by default the trials have no gaps."""
        self._settings = settings
        lengths = np.asarray(rows_per_trial, np.int64)
        self._lengths = lengths[lengths > 0]
        self._samples, count = samples, len(self._lengths)
        #: "trials", "random", "circular", "block", "local", "across_trials" or "custom".
        self.scheme: str = settings._default_perm_type
        if settings.surrogate_function or callable(settings.perm_type):
            self.scheme = "custom"
        elif settings.perm_type != "auto":
            self.scheme = settings.perm_type
        #: Whether an order suits only the values that it was drawn for.
        self.follows_values = settings.surrogate_function is not None
        #: Why the trials are not permuted although the settings ask for it; else empty.
        self.fallback = ""
        #: For trials that differ in their rows.
        self.matched: MatchedTrials | None = None
        if self.scheme == "across_trials" and count < 2:
            raise CannotAnalyse("too few trials: perm_type 'across_trials' needs two with data")
        if settings.permute_in_time is True or len(rows_per_trial) < 2:
            return
        if not has_enough_orders(count, n_perm):
            self.fallback = (
                f"Only {count} of the trials have data"
                if count < len(rows_per_trial)
                else f"There are only {count} trials"
            )
            self.fallback += f", too few for {n_perm} permutations"
        elif not self._are_alike():
            self.matched = MatchedTrials(self._lengths, self._times())
            if self.matched.movable < _LEAST_MOVED:
                self.fallback = "The trials share too little of their time to be permuted"
        if not self.fallback:
            self.scheme = "trials"

    @classmethod
    def of(cls, settings: SurrogateSettings, rows: Rows, n_perm: int) -> "Surrogates":
        """For these rows."""
        times = None if rows.layout.are_trials_alike else rows.trial_times
        return cls(settings, rows.per_trial, n_perm, times)

    @cached_property
    def _bounds(self) -> Array:
        return np.concatenate([[0], np.cumsum(self._lengths)])

    @property
    def moves_whole_trials(self) -> bool:
        """Whether trials are permuted, and all have the same rows."""
        return self.scheme == "trials" and self.matched is None

    def _times(self) -> Array:
        if self._samples is None:
            self._samples = np.arange(self.n_rows) - np.repeat(self._bounds[:-1], self._lengths)
        return self._samples

    def _are_alike(self) -> bool:
        if np.count_nonzero(self._lengths != self._lengths[0]):
            return False
        if self._samples is None:
            return True
        times = self._times().reshape(len(self._lengths), -1)
        return bool((times == times[0]).all())

    def trial_orders(self, count: int, rng: np.random.Generator) -> Array:
        """Where whole trials move: an array (count, trials) of their orders."""
        return rng.permuted(
            np.tile(np.arange(len(self._lengths), dtype=np.int32), (count, 1)), axis=1
        )

    @property
    def n_rows(self) -> int:
        """The length of an order."""
        return int(self._bounds[-1])

    def notes(self, n_perm: int) -> list[Note]:
        """A warning if the scheme has fewer distinct surrogates than the test draws."""
        distinct = math.inf
        if self.scheme == "circular":
            distinct = math.prod(float(self._largest_shift(n) + 1) for n in self._lengths[:30])
        elif self.scheme == "block":
            blocks = (math.ceil(n / self._block_size(n)) for n in self._lengths[:30])
            distinct = math.prod(float(math.factorial(min(n, 12))) for n in blocks)
        if distinct > n_perm:
            return []
        return [
            Note(
                f"The series is too short for {n_perm} distinct {self.scheme} surrogates: it has "
                f"{distinct:.0f}, so p-values are coarse. Use more data or another perm_type.",
                "few-surrogates",
                remedy=self._finer(),
            )
        ]

    def fallback_notes(
        self, series: Array, significant: bool, remedy: dict[str, Any]
    ) -> list[Note]:
        """A note if trials were not permuted; a caution if the target's `series` repeats in them."""
        if not self.fallback:
            return []
        text = (
            f"{self.fallback}, so samples were permuted within each trial. A response that is "
            "locked to the trials' start then counts as a finding"
        )
        if significant and repeats_in_trials(series, self._times()):
            way = "let samples swap across them" if remedy else "subtract the trials' mean response"
            text += f", and the data have one. Use more trials, or {way}."
            return [Note(text, "trials-not-permuted", "caution", remedy)]
        return [Note(f"{text}.", "trials-not-permuted", "info")]

    def _finer(self) -> dict[str, Any]:
        """The setting that gives enough surrogates, if one of the user's is in the way."""
        longest = int(self._lengths.max())
        if self.scheme == "circular":
            return {"max_shift": None} if self._largest_shift(longest) < longest - 1 else {}
        return (
            {"block_size": None}
            if self._block_size(longest) > max(1, longest // _DEFAULT_BLOCKS)
            else {}
        )

    def draw(self, count: int, rng: np.random.Generator, values: Array | None = None) -> Array:
        """An int32 array (count, rows): surrogate s has `values[orders[s]]`."""
        if self.follows_values and values is not None:
            trials = zip(self._bounds, np.split(values, self._bounds[1:-1]), strict=False)
            return np.hstack(
                [start + self._imitating(trial, count, rng) for start, trial in trials]
            ).astype(np.int32)
        if self.scheme == "trials" and self.matched:
            return self.matched.draw(count, rng)
        if self.scheme == "across_trials":
            by_time = np.argsort(self._times(), kind="stable").astype(np.int32)
            cuts = np.flatnonzero(np.diff(self._times()[by_time], prepend=-1, append=-1))
            return by_time[shuffled_within(cuts, count, rng)][:, np.argsort(by_time)]
        if self.scheme == "trials":
            starts = self._bounds.astype(np.int32)[self.trial_orders(count, rng)]
            within = np.arange(self._lengths[0], dtype=np.int32)
            return (starts[:, :, None] + within).reshape(count, -1)
        if self.scheme == "random":
            return shuffled_within(self._bounds, count, rng)
        orders = np.empty((count, self.n_rows), np.int32)
        in_trial = getattr(self, f"_{self.scheme}")
        for start, length in zip(self._bounds.tolist(), self._lengths.tolist(), strict=False):
            orders[:, start : start + length] = start + in_trial(length, count, rng)
        return orders

    def _largest_shift(self, length: int) -> int:
        return min(self._settings.max_shift or length, length - 1)

    def _block_size(self, length: int) -> int:
        return min(self._settings.block_size or max(1, length // _DEFAULT_BLOCKS), length)

    def _circular(self, length: int, count: int, rng: np.random.Generator) -> Array:
        # The shift 0 stays in: only then are the data exchangeable with their surrogates.
        shifts = rng.integers(self._largest_shift(length) + 1, size=count)
        twice = np.tile(np.arange(length, dtype=np.int32), 2)
        return np.lib.stride_tricks.sliding_window_view(twice, length)[length - shifts]

    def _local(self, length: int, count: int, rng: np.random.Generator) -> Array:
        size = self._settings.perm_range or max(2, length // _DEFAULT_BLOCKS)
        return shuffled_within(_cuts(length, size), count, rng)

    def _block(self, length: int, count: int, rng: np.random.Generator) -> Array:
        size = self._block_size(length)
        n_blocks = math.ceil(length / size)
        blocks = shuffled_within(_cuts(n_blocks, self._settings.perm_range or n_blocks), count, rng)
        rows = (blocks[:, :, None] * size + np.arange(size, dtype=np.int32)).reshape(count, -1)
        return rows[rows < length].reshape(count, length)  # the last block may be short

    def _custom(self, length: int, count: int, rng: np.random.Generator) -> Array:
        permute: Any = self._settings.perm_type
        orders = [np.asarray(permute(np.arange(length), rng)) for _ in range(count)]
        for order in orders:
            if order.shape != (length,) or not np.array_equal(np.sort(order), np.arange(length)):
                raise SettingsError(
                    "The function in perm_type gets a trial's row numbers and a generator, and "
                    "must return the same numbers in a new order. It returned others. For a function of "
                    "the values, such as IAAFT, use surrogate_function."
                ).advising("perm_type", "surrogate_function")
        return np.array(orders, np.int32)

    def _imitating(self, values: Array, count: int, rng: np.random.Generator) -> Array:
        """Orders that give `values` the ranks of what the user's function makes of them."""
        make: Any = self._settings.surrogate_function
        rising, orders = np.argsort(values, kind="stable"), np.empty((count, len(values)), np.int32)
        for order in orders:
            surrogate = np.asarray(make(values.astype(float), rng))
            if (
                surrogate.shape != values.shape
                or surrogate.dtype.kind not in "biuf"
                or not np.isfinite(surrogate).all()
            ):
                raise SettingsError(
                    "surrogate_function gets a trial's values and a generator, and must return as "
                    f"many finite real numbers: {len(values)}. It returned something else."
                ).advising("surrogate_function")
            order[np.lexsort((rng.random(len(surrogate)), surrogate))] = rising
        return orders


def _cuts(length: int, step: int) -> Array:
    return np.append(np.arange(0, length, min(step, length)), length)
