"""The cycles to remove from a recording, as the user gives them or as they are found."""

import functools
import zlib
from collections.abc import Callable, Sequence

import numpy as np

from ...base.arrays import Array
from ...base.errors import SettingsError
from ...preprocess.cycles import FEWEST_CYCLES, counts_without_cycles, without_cycles
from ...preprocess.spectral_lines import periods_of_cycles
from ..stores.samples import SampleStore
from .rate import holds_counts, in_words

#: Below this mean, most counts are ties, which would show the phase after a subtraction. KSG then
#: linked unrelated seasonal counts in 6 of 12 runs at a mean of 1.6, and in 1 at a mean of 5.
_SPARSE_COUNTS = 5


def periods_in(store: SampleStore) -> list[float]:
    """Those of the cycles in any process, in samples."""
    sampling = store.sampling
    seconds = sampling.clock().seconds
    step = sampling.dt * seconds if sampling.dt and seconds else None
    return periods_of_cycles(
        store.rows.__getitem__, len(store.rows), sampling.segment_lengths(), step
    )


def cycle_removal(
    store: SampleStore, given: Sequence[float] | None
) -> tuple[Callable[[Array], Array] | None, str]:
    """The step for each process, if there are cycles, and its line in the history."""
    sampling, lengths = store.sampling, store.sampling.segment_lengths()
    if given is None:
        periods = periods_in(store)
    elif not given:
        text = "The list of periods is empty. Name some, or give none to have them found."
        raise SettingsError(text).advising("remove_cycles")
    else:
        periods = [round(period / sampling.step, 9) for period in dict.fromkeys(given)]
        if odd := [p for p in periods if not 2 <= p <= max(lengths) / FEWEST_CYCLES]:
            raise SettingsError(
                f"A period of {in_words(odd[0] * sampling.step, sampling)} cannot be removed: it must "
                f"last at least 2 samples and fit about twice into a trial, and it lasts "
                f"{odd[0]:.6g} of {max(lengths):,} samples. For a frequency, write '50Hz'; for slow "
                "changes, use detrend."
            ).advising("remove_cycles")
    if not periods:
        return None, "searched for cycles (none were found)"
    *others, last = (in_words(period * sampling.step, sampling) for period in periods)
    named = f"{', '.join(others)} and {last}" if others else last
    return functools.partial(_without_cycles, lengths, periods), (
        f"cleared of cycles of {named} with their harmonics"
    )


def _without_cycles(lengths: Sequence[int], periods: Sequence[float], series: Array) -> Array:
    if not np.fmin.reduce(series) < np.fmax.reduce(series):
        return series
    if holds_counts(series) and np.nanmean(series) < _SPARSE_COUNTS:
        # Seeded by the values, so that processes break their ties independently, in any selection.
        rng = np.random.default_rng(zlib.crc32(np.nan_to_num(series).tobytes()))
        return counts_without_cycles(series, lengths, periods, rng)
    return without_cycles(series, lengths, periods)
