"""What a reader hands back, and applying the options that all formats share."""

import contextlib
import dataclasses
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import (
    FileError,
    IdynError,
    MissingDependencyError,
    SettingsError,
    listing,
)
from ..core.base.note import Note, merged
from ..core.base.units import seconds_in
from ..core.recording.internal import data_from, with_step, with_values
from ..core.recording.sampled import Data
from ..core.recording.spikes import SpikeData
from ..core.recording.stores.codes import codes_in, usual_values
from ..core.recording.stores.on_demand import OnDemand, Recoded, Rows
from ..core.recording.time.sampling import SAME_STEP, Sampling
from .options import ReadOptions
from .selecting import chosen

#: A larger share of empty cells hints that they mean zero; a few lost samples are ordinary.
_MANY_GAPS = 0.02
#: Only damage gives a time beyond this. Below it, no change of units and no square overflows.
LATEST_TIME = 1e100


@dataclasses.dataclass
class Parsed:
    """A recording, and how it was understood."""

    data: Data | SpikeData
    #: Why each column, channel or unit that is no process was left out.
    aside: dict[str, str] = dataclasses.field(default_factory=dict)
    #: Lines for the summary. Whatever may be wrong goes into the data's notes instead.
    remarks: list[str] = dataclasses.field(default_factory=list)
    #: What a table's rows were.
    account: str = ""
    #: The names of the arrays or series that were read, in a file that has several.
    variable: str = ""
    #: Whether the format keeps each site of a recording in a file of its own, with the trials' labels.
    is_one_site: bool = False
    #: Whether BIDS' onsets count from the clock's 0, and not from the first sample.
    onsets_on_clock: bool = False

    def noting(self, *notes: Note) -> "Parsed":
        """The same, with more notes on its data."""
        self.data.notes = merged(self.data.notes, notes)
        return self


class Step(NamedTuple):
    """The time between samples, as far as a file tells it."""

    size: float | None = None
    unit: str | None = None


@contextlib.contextmanager
def parsing(what: str) -> Iterator[None]:
    """Around a library's parser, which may raise anything at all on a damaged file."""
    try:
        yield
    except (IdynError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        if isinstance(error, ImportError) or "pip install" in str(error):
            named = re.search(r"pip install (\S+)", str(error))
            package = named[1] if named else getattr(error, "name", None) or "PACKAGE"
            raise MissingDependencyError(
                f"Reading {what} needs a further package ({cause}). Install it with: pip install "
                f"{package.partition('.')[0]}"
            ) from error
        if isinstance(error, FileNotFoundError):
            missing = os.path.basename(error.filename) if error.filename else cause
            raise FileError(
                f"A file that belongs to it is missing ({missing}). Copy it too."
            ) from error
        raise FileError(
            f"It is cut off, damaged or not {what} ({cause}). Copy or export it again."
        ) from error


def distinct(names: Iterable[str]) -> list[str]:
    """`names`, with (2), (3), ... after those that repeat. A NUL ends a name, as in C."""
    taken: dict[str, int] = {}
    for padded in names:
        candidate = name = padded.partition("\0")[0]
        while candidate in taken:
            taken[name] += 1
            candidate = f"{name} ({taken[name]})"
        taken[candidate] = 1
    return list(taken)


def signals(
    values: Rows, lengths: Sequence[int], names: Sequence[str], step: Step, options: ReadOptions
) -> Parsed:
    """`values`, one row per process with the trials end to end, under the options on time and gaps."""
    values, step, notes = _under_options(values, names, step, options)
    return Parsed(data_from(values, Sampling(tuple(map(int, lengths)), *step), names)).noting(
        *notes
    )


def _under_options(
    values: Rows, names: Sequence[str], step: Step, options: ReadOptions
) -> tuple[Rows, Step, list[Note]]:
    step, notes = _chosen_step(step, options)
    if not isinstance(values, OnDemand):
        return _with_gaps(values, names, options, notes), step, notes
    rows = Recoded(values, [(code, math.nan, None) for code in options.na_numbers], tuple(names))
    # Of a recording that is going to be cut, even `in_memory` is to load only that part.
    is_cut = bool(options.crop or options.epochs or options.trials)
    if options.leaves_on_disk(rows.shape) or (is_cut and options.opens_on_disk(rows.shape)):
        return _with_gaps_on_disk(rows, options, notes), step, notes
    return _with_gaps(rows.block(), names, options, notes), step, notes


def _with_gaps_on_disk(rows: Recoded, options: ReadOptions, notes: list[Note]) -> Recoded:
    """The notes come from an excerpt. The options and the codes in it then apply to all values."""
    excerpt, on_excerpt = rows.block(None, rows.excerpt()), list[Note]()
    cleaned = _with_gaps(excerpt, rows.names, options, on_excerpt)
    where = f"In an excerpt of {100 * excerpt.size / math.prod(rows.shape):.2g} % of the file"
    notes += [note.changed(f"{where}, {note}") for note in on_excerpt]
    changes = list(rows.changes)
    if options.missing is not None:
        changes.append((math.nan, options.missing, None))
    coded = np.isnan(cleaned) & ~np.isnan(excerpt)
    for code in np.unique(excerpt[coded]).tolist():
        changes.append(
            (code, math.nan, np.flatnonzero((coded & (excerpt == code)).any(1)).tolist())
        )
    usual = None if options.keep_codes else usual_values(cleaned)
    return dataclasses.replace(rows, changes=changes, usual=usual)


def _with_gaps(
    values: Array, names: Sequence[str], options: ReadOptions, notes: list[Note]
) -> Array:
    """`values` under the options on gaps and codes, which may add to `notes`."""
    if options.na_numbers:
        values = np.where(np.isin(values, options.na_numbers), np.nan, values)
    if n_gaps := int(np.count_nonzero(gaps := np.isnan(values))):
        share = f"{n_gaps:,} of {values.size:,} values are missing"
        if options.missing is not None and not math.isnan(options.missing):
            values = np.where(gaps, options.missing, values)
            notes.append(
                Note(f"{share} and were set to {options.missing:g}.", "missing-values", "info")
            )
        elif options.missing is None and n_gaps > _MANY_GAPS * values.size:
            notes.append(
                Note(
                    f"{share} and count as gaps. If an empty cell means zero, as in surveillance "
                    "exports, give missing=0.",
                    "missing-values",
                    "info",
                ).advising(missing=0)
            )
    return np.ascontiguousarray(_without_codes(values, names, options, notes), float)


def _without_codes(
    values: Array, names: Sequence[str], options: ReadOptions, notes: list[Note]
) -> Array:
    """`values` with gaps for fill values. What may be one only earns a note."""
    if options.keep_codes or not values.size:
        return values
    by_code: dict[tuple[str, bool], dict[str, int]] = {}
    given = values
    for row, code in codes_in(values):
        coded = given[row] == code.value
        by_code.setdefault((f"{code.value:.7g}", code.certain), {})[names[row]] = int(coded.sum())
        if code.certain:
            values = np.array(values, float) if values is given else values
            values[row, coded] = np.nan
    for (text, certain), counts in by_code.items():
        where = f"{text} in {listing(counts)}"
        if certain:
            words = (
                f"{where} is taken as a code for a gap ({sum(counts.values()):,} in all). If it is a "
                "value, give keep_codes."
            )
            notes.append(Note(words, "fill-values", "info").advising(keep_codes=True))
        else:
            words = (
                f"{where} looks like a code, but counts as a value. If it marks gaps, give "
                f"na_values={text}."
            )
            notes.append(
                Note(words, "code-counts-as-value", processes=counts).advising(na_values=text)
            )
    return values


def adjusted(data: Data, options: ReadOptions) -> Parsed:
    """Signals that came with their own names and clock, under the options."""
    if options.kind == "spikes":
        raise SettingsError("It holds sampled signals, not spike times. Drop kind.").advising(
            "kind"
        )
    if options.columns:
        data = data.select(chosen(data.names, options.columns))
    values, step, notes = _under_options(
        data.store.rows, data.names, Step(data.dt, data.time_unit), options
    )
    data = with_values(with_step(data, *step), values)
    data.notes, data.history = merged(notes, data.notes), ()
    return Parsed(data)


def selected(spikes: SpikeData, options: ReadOptions) -> Parsed:
    """Spike trains, under the options that remain once their times are in seconds."""
    if options.kind == "signals" or options.dt is not None:
        raise SettingsError(
            f"It holds spike times, which take no {'dt' if options.dt else 'kind=signals'}. To "
            "count spikes in bins give the analysis a bin_size, and for times in samples give "
            "sample_rate."
        ).advising("bin_size", "sample_rate")
    spikes = spikes.select(chosen(spikes.names, options.columns))
    spikes.history = ()  # how a reader put them together is no step of the user's
    return Parsed(spikes)


def refuse_time_options(options: ReadOptions) -> None:
    """For spike times whose format fixes their unit."""
    if options.sample_rate or seconds_in(options.time_unit or "s") != 1:
        raise SettingsError(
            "These spike times are in seconds. Drop time_unit and sample_rate."
        ).advising("time_unit", "sample_rate")


def _chosen_step(recorded: Step, options: ReadOptions) -> tuple[Step, list[Note]]:
    if options.dt and options.sample_rate:
        raise SettingsError("Give either dt or sample_rate, not both.").advising("sample_rate")
    if options.dt:
        given = Step(options.dt, options.time_unit or "s")
    elif options.sample_rate:
        given = _in_unit(Step(1 / options.sample_rate, "s"), options.time_unit)
    elif recorded.size and not recorded.unit and not options.time_unit:
        if recorded.size == 1:  # a count of the samples
            return Step(), []
        return Step(recorded.size, "s"), [
            Note(
                "The times are taken as seconds. If not, give time_unit.",
                "time-unit-assumed",
                "info",
            ).advising("time_unit")
        ]
    else:
        return _in_unit(recorded, options.time_unit), []
    if recorded.size and recorded.unit:
        with contextlib.suppress(SettingsError):
            if math.isclose(
                _in_unit(recorded, given.unit).size or 0, given.size or 0, rel_tol=SAME_STEP
            ):
                return given, []
        return given, [
            Note(
                f"The given time step of {given.size:g} {given.unit} replaces the recording's own, "
                f"{recorded.size:g} {recorded.unit}.",
                "time-step-replaced",
                "info",
            )
        ]
    return given, []


def _in_unit(step: Step, unit: str | None) -> Step:
    if unit is None or unit == step.unit:
        return step
    if step.size is None or step.unit is None:
        return Step(step.size, unit)
    return Step(float(f"{step.size * seconds_in(step.unit) / seconds_in(unit):.12g}"), unit)
