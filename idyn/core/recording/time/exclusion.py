"""Noticing intervals to exclude that are in another unit, or on another clock."""

from ...base.arrays import Array
from ...base.errors import DataError
from ...base.note import Note
from . import intervals

MISSES_RECORDING = "exclusion-misses-recording"


def exclusion_notes(removed: Array, spans: Array, unit: str, anything_left: bool) -> list[Note]:
    """An error if nothing is left, and a note if nothing in the `spans` was removed."""
    if not len(removed):
        return []
    where = (
        f"The recording runs from {intervals.in_words(spans, unit)}, and the intervals from "
        f"{intervals.in_words(removed, unit)}. Check that they are in {unit}"
    )
    if not anything_left:
        raise DataError(
            f"Nothing is left after exclude. {where}, and are the times to leave out."
        ).advising("exclude")
    if len(intervals.overlap(intervals.union([spans]), removed)):
        return []
    return [
        Note(f"Nothing was excluded. {where}, on the same clock.", MISSES_RECORDING).advising(
            "exclude"
        )
    ]
