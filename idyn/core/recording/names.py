"""A recording's processes: their names and channels, and finding them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..base.errors import DataError, SettingsError, UnknownNameError, listing, suggestion
from .channels import Channels, channels_from, is_named, names_of_rows
from .given.columns import Columns, Value, plain

if TYPE_CHECKING:
    import pandas

Process = int | str
Processes = Process | Iterable[Process]


def is_all(processes: object) -> bool:
    """Whether they are the word "all". An array cannot simply be compared with it."""
    return isinstance(processes, str) and processes == "all"


def is_list(processes: object) -> bool:
    """Whether they are several, and not one name or index."""
    return isinstance(processes, Iterable) and not isinstance(processes, str)


def are_numbered(names: Iterable[str]) -> bool:
    """Whether some name is a whole number other than its position, so that a number is ambiguous."""
    return any(name.isdecimal() and name != str(index) for index, name in enumerate(names))


class Named:
    """A recording's processes. A whole number is an index and a string is a name."""

    _names: tuple[str, ...] = ()
    _positions: Mapping[str, int] = {}
    _channels: Channels

    @property
    def names(self) -> list[str]:
        """The processes' names; "0", "1", ... unless given."""
        return list(self._names)

    @property
    def n_processes(self) -> int:
        """The number of processes."""
        return len(self._names)

    @property
    def channels(self) -> "pandas.DataFrame":
        """A copy of the table of what is known of each process, indexed by name."""
        import pandas

        return pandas.DataFrame(self.channel_columns, pandas.Index(self._names, name="name"))

    @property
    def channel_columns(self) -> dict[str, list[Value]]:
        """Internal: the columns of `channels` as plain values, with None for missing ones.

        :meta private:
        """
        return {
            column: list(map(values.get, self._names)) for column, values in self._channels.items()
        }

    def with_channels(self, channels: Any) -> Self:
        """A copy with further columns in `channels`. They replace those of the same name.

        Args:
            channels: A dict of columns, each with one value per process or a dict by name; or a
                DataFrame, which is joined by its column `name` or by its index.

        Returns:
            The copy, which shares the values.

        Example:
            >>> data = idyn.Data({"a": [1, 2], "b": [4, 5]}).with_channels({"area": ["V1", "V4"]})
            >>> data.select(data.channels.area == "V4").names
            ['b']
        """
        return self._copy(_channels={**self._channels, **channels_from(channels, self._names)})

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
            several = isinstance(process, Iterable | slice)
            hint = " For several, pass a list to analyse_network." if several else ""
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
            processes: One name or index, several, "all", a mask, or rows of `channels`.

        Returns:
            Their indices, each once, in the order given.

        Example:
            >>> idyn.Data({"a": [1, 2], "b": [4, 5]}).indices(["b", 0, 1])
            [1, 0]
        """
        if is_all(processes):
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
            processes: Names or indices, a mask, or rows of `channels`.

        Returns:
            A list of names or indices. A set takes the data's order, and anything else keeps its
            own.

        Example:
            >>> idyn.Data({"a": [1, 2], "b": [4, 5]}).in_order({"b", "a"})
            ['a', 'b']
        """
        if isinstance(processes, set | frozenset):
            return sorted(processes, key=self.indices)
        if hasattr(processes, "columns"):
            return names_of_rows(processes)
        items = list(processes)
        has_boolean_type = getattr(getattr(processes, "dtype", None), "kind", "") == "b"
        if has_boolean_type or (items and all(isinstance(item, bool | np.bool_) for item in items)):
            return self._marked(processes if is_named(processes) else items)
        return items

    def _marked(self, mask: Any) -> list[int]:
        """The indices at which a mask is true. A Series is aligned by name."""
        if is_named(mask):
            marks = dict(zip(map(str, mask.index), mask.fillna(False), strict=True))
            if lacking := [name for name in self._names if name not in marks]:
                raise SettingsError(
                    f"The mask lacks the processes {listing(lacking)}. Make it from this "
                    "recording's channels."
                )
            mask = [marks[name] for name in self._names]
        if len(mask) != len(self._names):
            raise SettingsError(
                f"The mask has {len(mask)} entries for {len(self._names)} processes. Give one each."
            )
        if not (chosen := [index for index, mark in enumerate(mask) if plain(mark)]):
            raise SettingsError("The mask selects no process. Check it against data.channels.")
        return chosen

    def _set_channels(self, columns: Columns) -> None:
        self._channels = {
            column: dict(zip(self._names, values, strict=True))
            for column, values in columns.items()
        }

    def _copy(self, **changes: Any) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        for name, value in changes.items():
            setattr(other, name, value)
        return other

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
