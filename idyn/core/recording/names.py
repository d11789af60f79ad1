"""Process names, and finding a process by name or index."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, Self

from ..base.errors import DataError, SettingsError, UnknownNameError, listing, suggestion
from ..base.note import Note

Process = int | str
Processes = Process | Iterable[Process]


def are_numbered(names: Iterable[str]) -> bool:
    """Whether some name is a whole number other than its position, so that a number is ambiguous."""
    return any(name.isdecimal() and name != str(place) for place, name in enumerate(names))


class Named:
    """A recording's processes. A whole number is an index and a string is a name."""

    #: What a reader or a conversion wants the user to know.
    notes: tuple[Note, ...] = ()

    _names: tuple[str, ...] = ()
    _positions: Mapping[str, int] = {}

    @property
    def names(self) -> list[str]:
        """The processes' names; "0", "1", ... unless given."""
        return list(self._names)

    @property
    def n_processes(self) -> int:
        """The number of processes."""
        return len(self._names)

    def index(self, process: Process) -> int:
        """Find a process.

        Args:
            process: Its name or index.

        Returns:
            Its index. `UnknownNameError` lists the nearest names if there is none.

        Example:
            >>> idyn.Data({"a": [1, 2], "b": [4, 5]}).index("b")
            1
        """
        if isinstance(process, str):
            if process not in self._positions:
                raise UnknownNameError(
                    f"No process is named {process!r}. {suggestion(process, self._names)}"
                )
            return self._positions[process]
        if isinstance(process, bool) or not isinstance(process, Integral):
            hint = ""
            if type(process).__name__ in ("bool", "bool_"):
                hint = " For a mask, pass np.flatnonzero(mask)."
            elif isinstance(process, Iterable | slice):
                hint = " For several, pass a list to analyse_network."
            raise SettingsError(f"A process is a name or a whole number, not {process!r}.{hint}")
        if not 0 <= int(process) < len(self._names):
            hint = f" For the name, write '{process}'." if str(process) in self._positions else ""
            raise UnknownNameError(
                f"There is no process {process}: indices run from 0 to {len(self._names) - 1}."
                + hint
            )
        return int(process)

    def name(self, process: Process) -> str:
        """Name a process.

        Args:
            process: Its name or index.

        Returns:
            Its name.

        Example:
            >>> idyn.Data({"a": [1, 2], "b": [4, 5]}).name(1)
            'b'
        """
        return self._names[self.index(process)]

    def indices(self, processes: Processes = "all") -> list[int]:
        """Find several processes.

        Args:
            processes: One name or index, several, or "all".

        Returns:
            Their indices, each once, in the order given.

        Example:
            >>> idyn.Data({"a": [1, 2], "b": [4, 5]}).indices(["b", 0, 1])
            [1, 0]
        """
        if isinstance(processes, str) and processes == "all":
            return list(range(len(self._names)))
        if isinstance(processes, str) or not isinstance(processes, Iterable):
            return [self.index(processes)]
        chosen = list(dict.fromkeys(map(self.index, self.in_order(processes))))
        if not chosen:
            raise SettingsError('The list of processes is empty. Name some, or pass "all".')
        return chosen

    def in_order(self, processes: Iterable[Any]) -> list[Any]:
        """Give processes an order that is the same in every run.

        Args:
            processes: Names or indices.

        Returns:
            A list of them. A set takes the data's order, and anything else keeps its own.

        Example:
            >>> idyn.Data({"a": [1, 2], "b": [4, 5]}).in_order({"b", "a"})
            ['a', 'b']
        """
        if isinstance(processes, set | frozenset):
            return sorted(processes, key=self.indices)
        return list(processes)

    def _notes_on(self, names: Iterable[str]) -> list[Note]:
        """The notes that concern any of these processes, as their records carry them."""
        chosen = set(names)
        return [
            note.changed(on_recording=True)
            for note in map(Note.of, self.notes)
            if not note.processes or chosen.intersection(note.processes)
        ]

    def _noting_all(self) -> Self:
        """For processes that were merged or renamed: a note on one of them concerns all."""
        self.notes = tuple(Note.of(note).changed(processes=()) for note in self.notes)
        return self

    def _set_names(self, names: Iterable[object] | None, count: int) -> None:
        if isinstance(names, set | frozenset) and count > 1:
            raise DataError("names is a set, which has no order. Give a list.")
        given = range(count) if names is None else [names] if isinstance(names, str) else names
        texts = tuple(str(name) for name in given)
        if len(texts) != count:
            raise DataError(
                f"names has {len(texts)} entries for {count} processes. Give one name per process, "
                "and check which axis holds the processes."
            )
        if repeated := [name for name, times in Counter(texts).items() if times > 1]:
            raise DataError(f"Names must differ, but {listing(repeated)} repeat. Rename them.")
        self._names = texts
        self._positions = {name: index for index, name in enumerate(texts)}
