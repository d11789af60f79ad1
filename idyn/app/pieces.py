"""Cutting a continuous recording into trials, which a comparison can permute."""

import itertools

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import SettingsError
from ..core.recording.sampled import Data
from ..core.recording.spikes import SpikeData
from ..core.recording.time import intervals
from ..core.recording.time.parts import Part
from ..core.recording.unit import Unit, cut_into_parts
from ..core.run.job import Recording


def in_pieces(data: Recording, count: int) -> Recording:
    """Each trial as `count` with equally much observed time. Samples that are left over are dropped."""
    return _of_spikes(data, count) if isinstance(data, SpikeData) else _of_signals(data, count)


def _of_signals(data: Data, count: int) -> Data:
    pieces: list[Array] = []
    for trial in np.hsplit(data._values, np.cumsum(data.trial_lengths)[:-1]):
        seen = np.flatnonzero(~np.isnan(trial).all(axis=0))
        if not len(seen):
            continue
        if 2 * count > len(seen):
            raise SettingsError(f"{len(seen)} samples do not make {count} pieces. Lower --split.")
        own = seen[: len(seen) // count * count].reshape(count, -1)
        pieces += [trial[:, first : last + 1] for first, last in own[:, [0, -1]]]
    return data._with(np.hstack(pieces), tuple(piece.shape[1] for piece in pieces), data.names)


def _of_spikes(spikes: SpikeData, count: int) -> SpikeData:
    parts: list[Part] = []
    by_trial = []
    for trial in range(spikes.n_replications):
        trains, observed, precisions = zip(
            *((u.trains[trial], u.observed[trial], u.precision) for u in spikes._units), strict=True
        )
        seen = intervals.union(observed)
        if not len(seen):
            continue
        passed = np.r_[0, np.cumsum(np.diff(seen))].repeat(2)[1:-1]  # at each start and stop
        edges = np.interp(np.linspace(0, passed[-1], count + 1), passed, seen.ravel())
        own = [Part(*limits) for limits in itertools.pairwise(edges.tolist())]
        parts += own
        by_trial.append(cut_into_parts(trains, own, observed, precisions))
    pieces = spikes._with([Unit.joined(unit) for unit in zip(*by_trial, strict=True)], spikes.names)
    pieces._parts, pieces._events = tuple(parts), None
    return pieces
