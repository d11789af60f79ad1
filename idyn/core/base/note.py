"""A remark on a result or a recording, with the fields that programs react to."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, get_args

from .errors import SettingsError

Level = Literal["info", "caution", "unusable"]
Trust = Literal["sound", "caution", "unusable"]

LEVELS: tuple[Level, ...] = get_args(Level)
#: The code of a note that came as a plain string.
UNSPECIFIED = "unspecified"


class Note(str):
    """What to know or to distrust, as a string with fields.

    Args:
        text: The cause and what to do about it, in whole sentences.
        code: A stable name for this kind of note, such as "memory-beyond-max-lag".
        level: "info" leaves a result sound, "caution" says that it may be off, and "unusable"
            that it must not be quoted.
        remedy: Settings of the analysis that mend it, such as `{"max_lag": 15}`.
        options: Further settings or reading options that the text names, each with the advised
            value or None. The command line shows them as flags.
        processes: The processes that it concerns; by default all. In a network, it concerns the
            links that have one of them at an end.
        on_recording: Whether it came with the data, and not from an analysis.

    Example:
        >>> note = idyn.Note("The memory is longer. Raise max_lag.", "long", remedy={"max_lag": 15})
        >>> note.level, note.remedy
        ('caution', {'max_lag': 15})
    """

    code: str
    level: Level
    remedy: dict[str, Any]
    options: dict[str, Any]
    processes: tuple[str, ...]
    on_recording: bool

    def __new__(
        cls,
        text: str,
        code: str = UNSPECIFIED,
        level: Level = "caution",
        remedy: Mapping[str, Any] | None = None,
        *,
        options: Mapping[str, Any] | None = None,
        processes: Iterable[str] = (),
        on_recording: bool = False,
    ) -> Self:
        if level not in LEVELS:
            raise SettingsError(f"A note's level is one of {', '.join(LEVELS)}, not {level!r}.")
        note = super().__new__(cls, text)
        note.code, note.level, note.remedy = code, level, dict(remedy or {})
        note.options, note.processes = dict(options or {}), tuple(processes)
        note.on_recording = on_recording
        return note

    @classmethod
    def of(cls, text: str) -> "Note":
        """Make sure that a remark is a note.

        Args:
            text: A note or a plain string.

        Returns:
            A note. A plain string counts as a caution, since its weight is unknown.

        Example:
            >>> idyn.Note.of("The electrode moved.").level
            'caution'
        """
        return text if isinstance(text, Note) else cls(text)

    def changed(self, text: str | None = None, **fields: Any) -> "Note":
        """Reword a note, or change its fields.

        Args:
            text: The new text; by default the same.
            fields: Other arguments of `Note`.

        Returns:
            A copy.

        Example:
            >>> idyn.Note("The electrode moved.").changed(level="unusable").level
            'unusable'
        """
        return Note(self if text is None else text, **(vars(self) | fields))

    def advising(self, *keys: str, **values: Any) -> "Note":
        """Add to a note's `options`.

        Args:
            keys: Settings that the text names without a value.
            values: Settings with their advised values.

        Returns:
            A copy.

        Example:
            >>> idyn.Note("Give dt, and widen the bins.").advising("dt", bin_size=0.02).options
            {'dt': None, 'bin_size': 0.02}
        """
        return self.changed(options=self.options | dict.fromkeys(keys) | values)


def trust_of(notes: Iterable[str]) -> Trust:
    """What the worst of the notes leaves of a result."""
    levels = {Note.of(note).level for note in notes}
    return "unusable" if "unusable" in levels else "caution" if "caution" in levels else "sound"


def merged(*groups: Iterable[str]) -> tuple[Note, ...]:
    """The notes of all groups, each text once."""
    return tuple(dict.fromkeys(Note.of(note) for group in groups for note in group))
