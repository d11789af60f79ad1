"""What an analysis found for one process."""

import dataclasses
import functools
import math
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from ..base.arrays import Array
from ..base.errors import UnknownNameError, suggestion
from ..base.note import Note, Trust, trust_of

RecordKey = tuple[str, tuple[tuple[str, ...], ...], tuple[Any, ...]]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record:
    """One process' result, with attribute and key access.

    A subclass adds fields, each with a default that means "no estimate". Fields hold only what a
    results file can: None, numbers, strings, arrays, and tuples, lists and dicts of them.
    """

    #: The field with the analysis' main value.
    main_field: ClassVar[str] = ""
    #: How the names of other numbers in the main value's unit begin.
    _same_unit: ClassVar[tuple[str, ...]] = ()

    process: int = -1
    name: str = ""
    #: The names of the other processes that the task named: one tuple per source.
    source_names: tuple[tuple[str, ...], ...] = ()
    #: What else tells this task from others on the same processes, such as lags.
    options: tuple[Any, ...] = ()
    #: "ok", or why there is no estimate.
    status: str = "ok"
    #: What to distrust, and what to do about it.
    notes: tuple[Note, ...] = ()
    unit: str = ""
    #: The observed samples, bins or steps that the estimate rests on; 0 in files of format 1.
    n_used: int = 0
    p_value: float = math.nan
    #: The smallest p-value that the test could have given.
    p_floor: float = math.nan
    #: The p-value adjusted for the false discovery rate, where that was done.
    p_fdr: float = math.nan
    significant: bool = False
    #: The scheme that made the surrogates, and their values of the test statistic.
    surrogates: str = ""
    null_distribution: Array | None = None

    def __post_init__(self) -> None:
        if self.notes:  # plugins and older files give plain strings
            notes = [self.notes] if isinstance(self.notes, str) else self.notes
            object.__setattr__(self, "notes", tuple(map(Note.of, notes)))

    def _completed(self, fields: dict[str, Any]) -> Self:
        """`dataclasses.replace`, which is slow, for fields that need no conversion."""
        kind: Any = type(self)
        values = vars(self)
        # Another class may derive values from these fields, at once or into a cache.
        if kind.__post_init__ is not Record.__post_init__ or values.keys() != _field_names(kind):
            return dataclasses.replace(self, **fields)
        completed: Self = object.__new__(kind)
        vars(completed).update(values, **fields)
        return completed

    @property
    def trust(self) -> Trust:
        """The worst level among the notes, or "sound"; "unusable" if there is no estimate."""
        return trust_of(self.notes) if self.status == "ok" else "unusable"

    @property
    def value(self) -> float:
        """The analysis' main value."""
        return getattr(self, self.main_field)

    @property
    def key(self) -> RecordKey:
        """What identifies the record among those of one analysis."""
        return self.name, self.source_names, self.options

    def columns(self) -> dict[str, Any]:
        """The analysis' own columns of the results table: numbers and short strings."""
        return {self.main_field: self.value}

    def unit_of(self, name: str) -> str:
        """Look up a number's unit.

        Args:
            name: A field, or a column of the table.

        Returns:
            Its unit, or "" if it has none that is known.

        Example:
            >>> data = idyn.Data(idyn.simulate.var(0.8).data, dt=4, time_unit="ms")
            >>> idyn.MRTimescale().analyse_network({}, data)[0].unit_of("tau")
            'ms'
        """
        return self.unit if name == self.main_field or name.startswith(self._same_unit) else ""

    def keys(self) -> list[str]:
        """The names of the fields, derived ones included."""
        derived = [
            name
            for kind in type(self).__mro__
            for name, member in vars(kind).items()
            if kind is not Record and not name.startswith("_") and _is_property(member)
        ]
        stored = [field.name for field in dataclasses.fields(self)]
        return list(dict.fromkeys([*stored, *derived, "trust"]))

    def __contains__(self, key: object) -> bool:
        return key in self.keys()

    def __iter__(self) -> Any:
        return iter(self.keys())

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise UnknownNameError(f"A record has no field {key!r}. {suggestion(key, self)}")
        return getattr(self, key)

    def __eq__(self, other: object) -> bool:
        names = (field.name for field in dataclasses.fields(self))
        return type(other) is type(self) and all(
            _same(getattr(self, name), getattr(other, name)) for name in names
        )

    def __hash__(self) -> int:
        return hash((self.name, self.source_names))

    def __repr__(self) -> str:
        shown = {"name": self.name, **self.columns(), "p_value": self.p_value}
        shown |= {"significant": self.significant, "status": self.status}
        shown |= {"trust": self.trust, "notes": self.notes}
        cells = (f"{k}={v:.5g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in shown.items())
        return f"{type(self).__name__}({', '.join(cells)})"


def number_in(record: Record, name: str) -> float:
    """A field, a column of the table, or an entry of a dict such as "fit_free.half"."""
    field, _, entry = name.partition(".")
    value = record[field] if field in record else record.columns().get(name)
    if entry and isinstance(value, dict):
        value = {str(key): item for key, item in value.items()}.get(
            entry, None if value else math.nan
        )
    if isinstance(value, bool) or not isinstance(value, Real):
        known = [key for key in record if isinstance(record[key], float)]
        for key in filter(lambda key: isinstance(record[key], dict), record):
            known += [
                f"{key}.{own}" for own, item in record[key].items() if isinstance(item, float)
            ]
        known += [
            key
            for key, item in record.columns().items()
            if isinstance(item, float) and key not in known
        ]
        raise UnknownNameError(
            f"{name!r} is not a number of these records. {suggestion(name, known)}"
        )
    return float(value)


def _same(one: Any, other: Any) -> bool:
    """Equality of fields, under which NaN equals NaN."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return _same(np.asarray(one).tolist(), np.asarray(other).tolist())
    return bool(one == other or (one != one and other != other))


@functools.cache
def _field_names(kind: Any) -> frozenset[str]:
    return frozenset(field.name for field in dataclasses.fields(kind))


def _is_property(member: object) -> bool:
    return hasattr(member, "fget") or hasattr(member, "attrname")  # plain or cached
