"""The atoms of single realisations, computed when they are asked for."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.errors import UnknownNameError
from .atoms import Decomposition, Triples, triples


class Pointwise(Mapping[tuple[Any, ...], Triples]):
    """Maps each realisation (s1, s2, ..., t) that occurs to its atoms, in the form of `avg`.

    `arrays` are a table's `labelled_counts`, and `unit_factor` converts from the estimator's unit.
    """

    def __init__(
        self,
        decompose_cell: Callable[[Array, Array, int, int], Decomposition],
        widths: Sequence[int],
        arrays: Mapping[str, Array],
        unit_factor: float = 1.0,
    ) -> None:
        self._decompose_cell = decompose_cell
        self._widths = widths
        self._arrays = arrays
        self._unit_factor = unit_factor

    @functools.cached_property
    def _cells(self) -> dict[tuple[Any, ...], tuple[int, int]]:
        by_source = np.hsplit(self._arrays["source_labels"], np.cumsum(self._widths)[:-1])
        sources = list(zip(*map(_keys, by_source), strict=True))
        targets = _keys(self._arrays["target_labels"])
        cells = np.argwhere(self._arrays["counts"]).tolist()
        return dict(sorted(((*sources[state], targets[t]), (state, t)) for state, t in cells))

    def __getitem__(self, realisation: tuple[Any, ...]) -> Triples:
        if realisation not in self._cells:
            raise UnknownNameError(
                f"The realisation {realisation!r} does not occur. A key has one label per source and "
                f"then the target's, such as {next(iter(self))!r}."
            )
        states, counts = self._arrays["states"], self._arrays["counts"]
        cell = self._decompose_cell(states, counts, *self._cells[realisation])
        minus = None if cell.misinformative is None else self._unit_factor * cell.misinformative[0]
        return triples(len(self._widths), self._unit_factor * cell.atoms[0], minus)

    def __contains__(self, realisation: object) -> bool:
        return realisation in self._cells

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return iter(self._cells)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._arrays["counts"]))

    def __repr__(self) -> str:
        return f"Pointwise({len(self)} realisations)"


def _keys(labels: Array) -> list[Any]:
    """A variable's labels as whole numbers where they are such; a joint source's as tuples."""
    rows = [tuple(int(x) if x.is_integer() else x for x in row) for row in labels.tolist()]
    return [row[0] for row in rows] if labels.shape[1] == 1 else rows
