"""BIOPAC's AcqKnowledge files, through bioread."""

import logging
import struct
from typing import Any

import numpy as np

from ....core.base.errors import FileError, SettingsError, listing
from ....core.base.extras import import_extra
from ....core.base.memory import require_memory
from ....core.recording.events.foreign import in_one_table
from ....core.recording.internal import split_at
from ....core.recording.sampled import Data
from ...options import ReadOptions
from ...parsed import Parsed, adjusted, distinct, parsing
from ...selecting import chosen
from ..source import Source, require_bytes

#: zlib's best ratio of compression.
_MOST_PACKED = 1032
#: AcqKnowledge's type of marker for an appended segment.
_NEW_SEGMENT = "apnd"


def recognises(source: Source) -> bool:
    """Whether it has the suffix, and a revision number in either byte order."""
    if source.path.suffix.lower() != ".acq" or len(source.head) < 6:
        return False
    return any(30 <= struct.unpack_from(f"{order}i", source.head, 2)[0] < 1000 for order in "<>")


def read(source: Source, options: ReadOptions) -> Parsed:
    """The channels, with one trial for each appended segment."""
    bioread = import_extra("bioread", "neuro", "Reading a BIOPAC file")
    logging.getLogger("bioread").setLevel(logging.CRITICAL)  # it logs what it then raises
    with parsing("a BIOPAC file"):
        reader = bioread.reader.Reader.read_headers(source.file)
        if reader.datafile is None or not reader.datafile.channels:
            raise FileError("Its header is cut off or damaged. Copy or export it again.")
        channels = reader.datafile.channels
        size = sum(abs(channel.data_length) for channel in channels)
        require_bytes(size // (_MOST_PACKED if reader.is_compressed else 1), source.size)
        names = distinct(
            channel.name.strip() or str(index) for index, channel in enumerate(channels)
        )
        picked = chosen(names, options.columns)
        rates = {names[index]: channels[index].samples_per_second for index in picked}
        if len(set(rates.values())) > 1:
            shown = listing((f"{name} at {rate:g} Hz" for name, rate in rates.items()), 30)
            raise SettingsError(
                f"Its channels have different rates: {shown}. Choose those of one rate with columns."
            ).advising("columns")
        count = sum(channels[index].point_count for index in picked)
        require_memory(26.0 * count, f"{count:,} values", "Choose fewer with columns.", "columns")
        source.file.seek(0)
        content = bioread.read(source.file, picked)
        data = _joined([content.channels[index] for index in picked], list(rates))
        _take_markers(data, content)
    return adjusted(data, options.replace(columns=None))


def _joined(channels: list[Any], names: list[str]) -> Data:
    values = np.full((len(channels), max(len(channel.data) for channel in channels)), np.nan)
    for row, channel in zip(values, channels, strict=True):
        row[: len(channel.data)] = channel.data
    return Data(values, "ps", names=names, dt=1 / channels[0].samples_per_second)


def _take_markers(data: Data, content: Any) -> None:
    markers = content.event_markers or []
    times = np.array([marker.sample_index / content.samples_per_second for marker in markers])
    labels = [marker.text or marker.type_code or "marker" for marker in markers]
    data.stored_events = in_one_table([{"time": times, "label": labels}])
    starts = np.rint(times[[marker.type_code == _NEW_SEGMENT for marker in markers]] / data.dt)
    split_at(data, sorted({int(start) for start in starts if 0 < start < data.n_samples}))
