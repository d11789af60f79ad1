"""Several files as one recording."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..core.base.errors import DataError, listing
from ..core.base.note import Note
from ..core.recording.given.foreign import Trains
from ..core.recording.internal import data_from, renamed
from ..core.recording.sampled import Data
from ..core.recording.spikes import SpikeData
from ..core.recording.time.intervals import around
from .found import Found, distinct
from .options import ReadOptions


def joined(
    paths: Sequence[Path], read: Callable[[Path, ReadOptions], Found], options: ReadOptions
) -> Found:
    """One trial per file, or a file's processes beside those of the others."""
    parts = [read(path, options) for path in paths]
    if len({type(part.data) for part in parts}) > 1:
        # A file with few spikes does not show what it is; the others do.
        n_spiking = sum(isinstance(part.data, SpikeData) for part in parts)
        odd = min(parts, key=lambda part: sum(type(part.data) is type(p.data) for p in parts))
        if not isinstance(odd.data, Data) or odd.data.n_samples > 10:
            raise DataError(
                f"{n_spiking} of the {len(paths)} files look like spike times and the others like "
                f"signals; {paths[parts.index(odd)]} is among the fewer. Check the list, or give kind."
            )
        parts = [read(path, options.replace(kind="spikes")) for path in paths]
    signals = [part.data for part in parts if isinstance(part.data, Data)]
    spikes = [part.data for part in parts if isinstance(part.data, SpikeData)]
    alone = bool(spikes) and all(part.n_processes == 1 for part in spikes)
    if options.each_file == "process":
        found = Found(_signals_beside(signals, paths) if signals else _units_beside(spikes, paths))
    elif signals:
        if (
            all(part.n_processes == 1 for part in signals)
            and len({*(p.names[0] for p in signals)}) > 1
        ):
            signals = [renamed(part, ["0"]) for part in signals]
            alone = True
        _check_alike(signals, paths, same_names=True)
        found = Found(Data.from_trials(signals))
    else:
        if alone and len({part.names[0] for part in spikes}) == len(spikes):
            spikes = [renamed(part, ["0"]) for part in spikes]
        found = Found(SpikeData.from_trials(spikes))
    of_parts = {note for part in parts for note in part.data.notes}
    found.data.notes = tuple(note for note in found.data.notes if note not in of_parts)
    counts = Counter(note for part in parts for note in part.data.notes)
    for path, part in zip(paths, parts, strict=True):
        found.aside |= part.aside
        for note in part.data.notes:
            own = _beside(path, part.data) if options.each_file == "process" else {}
            concerned = [own.get(name, name) for name in note.processes or own]
            if counts[note] > 1 or not set(found.data.names).intersection(concerned):
                concerned = list(note.processes) * (not own and not alone)
            text = note if counts[note] > 1 else f"{path.name}: {note}"
            found.noting(note.changed(text, processes=concerned))
    if alone and options.each_file == "trial" and found.data.n_processes == 1:
        found.noting(
            Note(
                "Each file is taken as a trial of one process. If not, give each_file='process'.",
                "layout-assumed",
                "info",
            ).advising(each_file="process")
        )
    found.account = parts[0].account.replace(":", " of the first file:", 1)
    names = listing(path.name for path in paths)
    found.remarks = [
        f"Files: {len(paths)}, each a {options.each_file} ({names})",
        *parts[0].remarks,
    ]
    return found


def _check_alike(parts: Sequence[Data], paths: Sequence[Path], same_names: bool) -> None:
    first = parts[0]
    for path, part in zip(paths, parts, strict=True):
        if same_names and set(part.names) != set(first.names):
            raise DataError(
                f"{path} has the processes {listing(part.names)}, but {paths[0]} has "
                f"{listing(first.names)}. Trials need the same: choose them with columns, or give "
                "each_file='process'."
            ).advising("columns", each_file="process")
        if not same_names and part.trial_lengths != first.trial_lengths:
            raise DataError(
                f"{path} has {sum(part.trial_lengths):,} samples, but {paths[0]} has "
                f"{sum(first.trial_lengths):,}. Processes must cover the same time."
            )
        same_step = np.isclose(part.dt or 0, first.dt or 0, rtol=1e-3, atol=0)
        if part.time_unit != first.time_unit or not same_step:
            raise DataError(
                f"{path} has the time step {part.dt} {part.time_unit}, but {paths[0]} has "
                f"{first.dt} {first.time_unit}. Resample them to one step."
            )


def _beside(path: Path, part: Data | SpikeData) -> dict[str, str]:
    """The names that a file's processes get beside those of other files."""
    return {n: path.stem if part.n_processes == 1 else f"{path.stem} {n}" for n in part.names}


def _names(parts: Sequence[Data | SpikeData], paths: Sequence[Path]) -> list[str]:
    pairs = zip(paths, parts, strict=True)
    return distinct(name for path, part in pairs for name in _beside(path, part).values())


def _signals_beside(parts: Sequence[Data], paths: Sequence[Path]) -> Data:
    _check_alike(parts, paths, same_names=False)
    values = np.vstack([part.store.matrix() for part in parts])
    data = data_from(values, parts[0].store.sampling, _names(parts, paths))
    data.stored_events = parts[0].stored_events
    return data


def _units_beside(parts: Sequence[SpikeData], paths: Sequence[Path]) -> SpikeData:
    if len({part.n_replications for part in parts}) > 1:
        raise DataError("The files have different numbers of trials. Give each unit the same.")
    trials = []
    for trial in range(parts[0].n_replications):
        units = [(unit, part.store.limits[trial]) for part in parts for unit in part.store.units]
        own = None
        if all(part.before is None and part.after is None for _, part in units):
            own = [unit.observed[trial] for unit, _ in units]
        trains = [unit.trains[trial] for unit, _ in units]
        epochs = around([part.span for _, part in units]) if own else None
        trials.append(SpikeData(Trains(trains, _names(parts, paths), epochs, own)))
    return SpikeData.from_trials(trials)
