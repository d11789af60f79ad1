"""What the recording's channels say about a target's links."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..core.base.note import Note
from ..core.run.job import Job
from .candidates import Selected, by_source

#: The columns that say where a unit was recorded. A tetrode's wires are sorted together, so beside
#: it the finer ones do not count.
_TETRODE = {"tetrode", "tt"}
_COARSE = {"probe", "shank", "group_name", "electrode_group"}
_FINE = {"electrode", "channel", "ch", "peak_channel", "peak_channel_id", "x", "y", "z"}
#: In seconds. Spikes that are closer than this overlap, and a sorter loses one of them.
_OVERLAP = 0.002


def channel_notes(job: Job[Any], selected: Selected, bin_size: float | None) -> list[Note]:
    """For links among fMRI signals, and among the units of one electrode."""
    columns, data, target = job.data.channel_columns, job.data, job.task.name
    links, notes = by_source(list(selected.lags)), []
    kinds = columns.get("type")
    if links and kinds and str(kinds[data.index(target)]).lower() == "bold":
        text = (
            "In fMRI, a region whose blood flow responds earlier seems to drive one that responds "
            "later. No test can tell that from a neural link, so compare conditions rather than "
            "quote a direction."
        )
        notes.append(Note(text, "haemodynamic-delay", "info"))
    if bin_size and links and (electrode := _electrode(columns, data.index(target))):
        last = math.ceil(_OVERLAP / bin_size)
        if doubted := [
            name
            for name, link in links.items()
            if _electrode(columns, data.index(name)) == electrode
            and any(lag <= last and selected.lags[name, lag].sign < 0 for _, lag in link)
        ]:
            text = (
                "A unit seems to inhibit another of the same electrode within 2 ms. Spike sorting "
                "loses spikes that overlap, which looks the same. Do not count it as a synapse."
            )
            notes.append(Note(text, "same-electrode", processes=doubted))
    return notes


def _electrode(columns: Mapping[str, Sequence[Any]], unit: int) -> dict[str, Any]:
    """All that is known of where a unit was recorded."""
    known = {
        name.lower(): cells[unit] for name, cells in columns.items() if cells[unit] is not None
    }
    places = _COARSE | (_TETRODE & known.keys() or _FINE)
    return {name: known[name] for name in places & known.keys()}
