"""PhysioNet's records (WFDB), through wfdb."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ....core.base.errors import FileError, SettingsError, listing
from ....core.base.extras import import_extra
from ....core.base.memory import require_memory
from ....core.base.note import Note
from ....core.recording.events.foreign import in_one_table
from ....core.recording.internal import data_from, described
from ....core.recording.spikes import SpikeData
from ....core.recording.time.sampling import Sampling
from ...options import ReadOptions
from ...parsed import Parsed, adjusted, distinct, parsing, refuse_time_options, selected
from ...selecting import chosen
from ..source import Source

#: The first line after any comments: the name, perhaps a number of segments, and that of signals.
_RECORD_LINE = re.compile(rb"(?:\s*#.*\n)*\s*[-\w]+(?:/\d+)?[ \t]+\d+\s")
#: The codes of annotations that mark a heartbeat, and of those whose text says what they mark.
_BEATS, _WORDED = set("NLRBAaJSVrFejnE/fQ?"), set('+"')
#: What stands beside a header under its name, and is no file of annotations.
_OTHER_FILES = (
    ".hea",
    ".dat",
    ".mat",
    ".edf",
    ".wav",
    ".npy",
    ".npz",
    ".h5",
    ".zip",
    ".gz",
    ".png",
)


def recognises(source: Source) -> bool:
    """Whether it is a header, or a file of samples or annotations beside one."""
    path, header = source.path, source.path.with_name(f"{source.path.stem}.hea")
    if not (
        path.is_file() and header.is_file() and _RECORD_LINE.match(text := header.read_bytes())
    ):
        return False
    listed = re.search(rb"(?m)^%s\s" % re.escape(path.name.encode(errors="replace")), text)
    return path == header or bool(listed and path.suffix != ".edf") or _holds_annotations(path)


def read(source: Source, options: ReadOptions) -> Parsed:
    """The signals in their physical units, with the annotations as events; or else the beats."""
    wfdb = import_extra("wfdb", "wfdb", "Reading a WFDB record")
    record = source.path.absolute().with_suffix("")
    with parsing("a WFDB record"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header = wfdb.rdheader(str(record), rd_segments=True)
        tables, notes = _annotations(wfdb, record, header.fs)
        if options.kind == "spikes" or not header.n_sig:
            result = _beats(tables, options)
        else:
            result = _signals(wfdb, record, header, tables, options)
    result.remarks.insert(0, "Format: WFDB")
    return result.noting(*notes)


def _signals(
    wfdb: Any, record: Path, header: Any, tables: list[dict[str, Any]], options: ReadOptions
) -> Parsed:
    layout = next(filter(None, header.segments)) if hasattr(header, "segments") else header
    names = distinct(name or str(index) for index, name in enumerate(layout.sig_name))
    # wfdb would average the samples of a fast signal within each frame.
    rates = [header.fs * (count or 1) for count in layout.samps_per_frame]
    picked, slow = chosen(names, options.columns), []
    if not options.columns:
        slow = [index for index in picked if rates[index] < max(rates)]
        picked = [index for index in picked if index not in slow]
    if len({rates[index] for index in picked}) > 1:
        raise SettingsError(
            f"Its channels have different rates: {_with_rates(picked, names, rates)}. Choose those of "
            "one rate with columns."
        ).advising("columns")
    count = int((header.sig_len or 0) * sum(rates) / header.fs)
    require_memory(32.0 * count, f"{count:,} values", "Read its segments one by one.")
    content = wfdb.rdrecord(str(record), channels=picked, smooth_frames=False)
    values = np.array(content.e_p_signal, float)
    sampling = Sampling((values.shape[1],), 1 / rates[picked[0]], "s")
    data = data_from(values, sampling, [names[index] for index in picked])
    data = described(data, {"unit": content.units or [None] * len(picked)})
    data.stored_events = in_one_table(tables)
    result = adjusted(data, options.replace(columns=None))
    result.aside = {names[index]: "a lower rate" for index in slow}
    if slow:
        text = (
            f"Left out for their lower rate: {_with_rates(slow, names, rates)}. Choose the channels "
            "of one rate with columns."
        )
        result.noting(Note(text, "left-out-on-reading", "info").advising("columns"))
    return result


def _with_rates(indices: list[int], names: list[str], rates: list[float]) -> str:
    return listing((f"{names[index]} at {rates[index]:g} Hz" for index in indices), 30)


def _beats(tables: list[dict[str, Any]], options: ReadOptions) -> Parsed:
    """A train of heartbeats for each annotator."""
    refuse_time_options(options)
    trains = {t["annotator"]: t["time"][[label in _BEATS for label in t["label"]]] for t in tables}
    if not (trains := {name: times for name, times in trains.items() if len(times)}):
        raise FileError(
            "It has no annotated beats, or no signals. Copy the record's other files, such as its .atr."
        )
    spikes = SpikeData(trains)
    spikes.stored_events = in_one_table(tables)
    return selected(spikes, options)


def _holds_annotations(path: Path) -> bool:
    """Annotators choose their own suffixes. Their files have words of two bytes, and end in 0."""
    size = path.stat().st_size
    if path.suffix.lower() in _OTHER_FILES or not path.is_file() or size < 4 or size % 2:
        return False
    with path.open("rb") as file:
        file.seek(-2, 2)
        return file.read() == b"\0\0"


def _annotations(wfdb: Any, record: Path, rate: float) -> tuple[list[dict[str, Any]], list[Note]]:
    """The columns of each annotator's events."""
    tables, notes = [], []
    listed = record.with_name(f"{record.name}.hea").read_text("latin-1").split()
    beside = (p for p in record.parent.iterdir() if p.stem == record.name and p.name not in listed)
    for path in sorted(path for path in beside if path.suffix and _holds_annotations(path)):
        try:
            with parsing("a file of annotations"):
                marks = wfdb.rdann(str(record), path.suffix[1:])
        except FileError as error:
            notes.append(Note(f"{path.name} is left out. {error}", "left-out-on-reading", "info"))
            continue
        texts = [text.partition("\0")[0].strip() for text in marks.aux_note]
        labels = [
            text if text and code in _WORDED else str(code)
            for code, text in zip(marks.symbol, texts, strict=True)
        ]
        times = marks.sample / (marks.fs or rate)
        tables.append({"time": times, "label": labels, "annotator": path.suffix[1:], "text": texts})
    return tables, notes
