"""Rows that are read or computed only when they are asked for.

Each class is one edit of other rows. A request passes down through the edits to the file, which
then gives only the channels and samples that are needed. All fields are plain values, so the rows
travel to a cluster, and into a checkpoint, without their values.
"""

import abc
import dataclasses
import secrets
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...base.arrays import Array, read_only
from ...base.errors import DataError
from ...base.memory import require_memory
from .bounds import lengths_of, of_lengths, spread, taken, traced
from .codes import drop_fill_values
from .kept import Kept

#: The values that are read at a time where all are gone through: 16 MB as float64.
SLAB = 2**21
#: The bytes of prepared rows that are kept, since an analysis asks for its row several times.
_PREPARED_BYTES = 2**27
#: An excerpt has this many stretches, so that it sees more than a recording's start.
_STRETCHES = 8

_prepared = Kept()
#: Callers that hold the same row at the same time share one array.
_in_use: "weakref.WeakKeyDictionary[OnDemand, Any]" = weakref.WeakKeyDictionary()


class Request(NamedTuple):
    """Stretches of some rows."""

    rows: Array
    bounds: Array
    #: The rows that are likely to be asked for next, if not all are.
    among: Array | None = None
    #: The share of the memory for reading ahead that this part of the rows may take.
    share: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        """That of the answer."""
        return len(self.rows), int(lengths_of(self.bounds).sum())


class OnDemand(abc.ABC):
    """Rows of float64. They never change."""

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, int]:
        """The number of rows, and their length."""

    @abc.abstractmethod
    def read(self, request: Request) -> Array:
        """A new array with those rows, each with its stretches end to end."""

    @property
    def grain(self) -> int:
        """The samples of a row that come at the cost of one."""
        return max((part.grain for part in self._parts()), default=1)

    @property
    def n_prepared(self) -> int:
        """The samples of the longest row that a preparing step loads whole, for any part of it."""
        return max((part.n_prepared for part in self._parts()), default=0)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, row: int) -> Array:
        row, held = range(len(self))[row], _in_use.setdefault(self, weakref.WeakValueDictionary())
        if (values := held.get(row)) is None:
            values = held[row] = read_only(self.block([row]))
        return values[0]

    def block(self, rows: Sequence[int] | None = None, bounds: Array | None = None) -> Array:
        """Stretches of some rows, by default everything; refused if that cannot fit in memory."""
        request = Request(
            np.arange(len(self)) if rows is None else np.array(rows),
            np.array([[0, self.shape[1]]]) if bounds is None else bounds,
        )
        count, length = request.shape
        require_memory(
            8.0 * count * length,
            f"Loading {count:,} x {length:,} values at once",
            "Take fewer processes or a shorter time, with select and crop or the reading options "
            "columns and crop, or resample.",
            "columns",
            "crop",
        )
        return self.read(request)

    def excerpt(self, fewest: int = 0) -> Array:
        """Stretches from the start to the end, with `SLAB` values or the `fewest` samples in all."""
        size = max(SLAB // len(self), fewest, _STRETCHES)
        count = _STRETCHES if self.grain <= max(size, self.shape[1] // _STRETCHES**2) else 1
        return spread(self.shape[1], count, size // count)

    def slabs(self) -> Iterator[tuple[Sequence[int], Array]]:
        """All values, as some rows and their next samples, in the order that is quickest."""
        count, length = self.shape
        size = -(-max(SLAB // count, 1) // self.grain) * self.grain
        height = max(8 * SLAB // size, 1)  # all rows, unless the grain is coarse
        for rows in (range(top, min(top + height, count)) for top in range(0, count, height)):
            for first in range(0, length, size):
                yield rows, self.block(rows, np.array([[first, min(first + size, length)]]))

    def _parts(self) -> list["OnDemand"]:
        parts = getattr(self, "members", None) or [getattr(self, "rows", None)]
        return [part for part in parts if isinstance(part, OnDemand)]


Rows: TypeAlias = Array | OnDemand


def _read(rows: Rows, request: Request) -> Array:
    if isinstance(rows, OnDemand):
        return rows.read(request)
    return np.array([taken(rows[row], request.bounds) for row in request.rows])


@dataclasses.dataclass(frozen=True, eq=False)
class Chosen(OnDemand):
    """Some rows, in any order."""

    rows: OnDemand
    indices: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indices), self.rows.shape[1]

    def read(self, request: Request) -> Array:
        # A task selects its own row, and the next task will select that row's neighbour.
        among = self.indices if len(self.indices) > 1 else None
        if request.among is not None:
            among = self.indices[request.among]
        return self.rows.read(request._replace(rows=self.indices[request.rows], among=among))


@dataclasses.dataclass(frozen=True, eq=False)
class Sliced(OnDemand):
    """Stretches of each row, end to end."""

    rows: OnDemand
    bounds: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), int(lengths_of(self.bounds).sum())

    def read(self, request: Request) -> Array:
        return self.rows.read(request._replace(bounds=traced(self.bounds, request.bounds)[1]))


@dataclasses.dataclass(frozen=True, eq=False)
class Gapped(OnDemand):
    """With gaps in the rows that are `affected`, over the merged stretches `hidden`."""

    rows: OnDemand
    affected: Array
    hidden: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape

    def read(self, request: Request) -> Array:
        values = self.rows.read(request)
        edges = np.r_[0, self.hidden.ravel(), self.shape[1]].astype(np.int64)
        index, parts = traced(np.column_stack([edges[:-1], edges[1:]]), request.bounds)
        affected = np.flatnonzero(self.affected[request.rows])
        for first, end in of_lengths(lengths_of(parts))[index % 2 == 1].tolist():
            values[affected, first:end] = np.nan
        return values


@dataclasses.dataclass(frozen=True, eq=False)
class Recoded(OnDemand):
    """With some values replaced, and infinity refused."""

    rows: OnDemand
    #: In turn: a value or NaN, what it becomes, and in which rows, unless in all.
    changes: Sequence[tuple[float, float, Sequence[int] | None]]
    names: Sequence[str]
    #: Some of each row's values, beside which a fill value shows. Without them, none is sought.
    usual: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.shape

    def read(self, request: Request) -> Array:
        values = self.rows.read(request)
        for row, series in zip(request.rows, values, strict=True):
            for old, new, rows in self.changes:
                if rows is None or row in rows:
                    series[np.isnan(series) if np.isnan(old) else series == old] = new
            if (infinite := np.isinf(series)).any():
                index = np.argmax(infinite)
                sample = traced(request.bounds, np.array([[index, index + 1]]))[1][0, 0]
                raise DataError(
                    f"Process {self.names[row]!r} is infinite at sample {sample} of its file. To "
                    f"make such samples gaps, read it with na_values={series[index]}."
                ).advising(na_values=float(series[index]))
            if self.usual is not None and len(series):
                drop_fill_values(series, self.usual[row])
        return values


@dataclasses.dataclass(frozen=True, eq=False)
class Joined(OnDemand):
    """The same rows of several members, end to end."""

    members: Sequence[Rows]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.members[0]), sum(member.shape[1] for member in self.members)

    def read(self, request: Request) -> Array:
        pieces = np.array([(0, member.shape[1]) for member in self.members])
        index, parts = traced(pieces, request.bounds)
        values, places = np.empty(request.shape), of_lengths(lengths_of(parts))
        for number in np.unique(index):
            bounds = parts[index == number]
            share = request.share * lengths_of(bounds).sum() / max(values.shape[1], 1)
            read = _read(self.members[number], request._replace(bounds=bounds, share=share))
            pairs = zip(places[index == number], of_lengths(lengths_of(bounds)), strict=True)
            for place, origin in pairs:
                values[:, slice(*place)] = read[:, slice(*origin)]
        return values


@dataclasses.dataclass(frozen=True, eq=False)
class Stacked(OnDemand):
    """The rows of one member after those of another."""

    members: Sequence[Rows]

    @property
    def shape(self) -> tuple[int, int]:
        return sum(map(len, self.members)), self.members[0].shape[1]

    def read(self, request: Request) -> Array:
        values, among = np.empty(request.shape), request.among
        limits = of_lengths(list(map(len, self.members)))
        for member, (first, end) in zip(self.members, limits, strict=True):
            if (inside := (first <= request.rows) & (request.rows < end)).any():
                near = None if among is None else among[(first <= among) & (among < end)] - first
                part = request._replace(rows=request.rows[inside] - first, among=near)
                values[inside] = _read(member, part)
        return values


@dataclasses.dataclass(frozen=True, eq=False)
class Pooled(OnDemand):
    """One row: the sum of all that were ever observed."""

    rows: OnDemand
    key: str = dataclasses.field(default_factory=secrets.token_hex)

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.rows.shape[1]

    @property
    def grain(self) -> int:
        return self.shape[1]

    def read(self, request: Request) -> Array:
        values = _computed_once(self.key, self._total, request.bounds)
        return np.tile(values, (len(request.rows), 1))

    def _total(self) -> Array:
        total = None
        for series in map(self.rows.__getitem__, range(len(self.rows))):
            if not np.isnan(series).all():
                total = series if total is None else total + series
        return np.full(self.shape[1], np.nan) if total is None else total


@dataclasses.dataclass(frozen=True, eq=False)
class Mapped(OnDemand):
    """Each whole row after its step, if it has one."""

    rows: OnDemand
    steps: Sequence[Callable[[Array], Array] | None]
    length: int
    key: str = dataclasses.field(default_factory=secrets.token_hex)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.length

    @property
    def grain(self) -> int:
        return self.length

    @property
    def n_prepared(self) -> int:
        return max(self.rows.shape[1], self.rows.n_prepared)

    def read(self, request: Request) -> Array:
        def whole() -> Array:
            bounds = np.array([[0, self.rows.shape[1]]])
            (series,) = self.rows.read(request._replace(rows=np.array([row]), bounds=bounds))
            return step(series) if (step := self.steps[row]) else series

        values = np.empty(request.shape)
        for place, row in enumerate(request.rows.tolist()):
            values[place] = _computed_once((self.key, row), whole, request.bounds)
        return values


def _computed_once(key: Any, compute: Callable[[], Array], bounds: Array) -> Array:
    if (values := _prepared.get(key, bounds)) is not None:
        return values
    whole = compute()
    _prepared.shrink(_PREPARED_BYTES - whole.nbytes)
    _prepared.put(key, np.array([[0, len(whole)]]), whole)
    return taken(whole, bounds)
