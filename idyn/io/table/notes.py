"""Collecting the notes on how a table was read."""

from typing import Any

from ...core.base.note import Note


class Notes(list[Note]):
    """A list of notes, with a method to add each usual kind. Further arguments go to `advising`."""

    def on_layout(self, text: str, *keys: str, **values: Any) -> None:
        """Note a guess about what the rows, columns or axes stand for."""
        self.append(Note(text, "layout-assumed", "info").advising(*keys, **values))

    def on_notation(self, text: str, *keys: str, **values: Any) -> None:
        """Note a guess about how text, numbers or dates are written."""
        self.append(Note(text, "notation-assumed", "info").advising(*keys, **values))

    def on_omission(self, text: str, *keys: str) -> None:
        """Note that rows or columns were left out."""
        self.append(Note(text, "left-out-on-reading", "info").advising(*keys))

    def on_gaps(self, text: str, **values: Any) -> None:
        """Note that cells or rows are missing."""
        self.append(Note(text, "missing-values", "info").advising(**values))
