"""One decomposition's rows, with their surrogates and their bootstrap draws.

There is a kind of sample for each kind of estimator, so that tables and covariances, which are
small, are resampled in place of the rows.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.kernel import kernel
from ..core.base.memory import require_memory
from ..core.base.note import Note
from ..core.base.workers import check_stop, parallel_map
from ..core.inference.nulls.reordering import Reordering
from .contract import CovariancePID, PIDEstimator, TablePID
from .decomposition.atoms import Decomposition
from .decomposition.tables import joint_information, tabulate
from .variables import Variables

_VALUES_A_BATCH = 2_000_000
_ROWS_A_CELL = 5

#: Surrogates' joint information, and a function that gives the atoms of the chosen ones.
Null = tuple[Array, Callable[[Array], Array]]


def sample_of(estimator: PIDEstimator, rows: Variables) -> "Sample":
    """The fastest kind of sample that the estimator can use."""
    if isinstance(estimator, TablePID):
        return TableSample(estimator, rows)
    if isinstance(estimator, CovariancePID):
        return CovarianceSample(estimator, rows)
    return Sample(estimator, rows)


class Sample:
    """Resamples the rows themselves, for an estimator that has only `estimate`."""

    def __init__(self, estimator: Any, rows: Variables) -> None:
        self.estimator, self.rows = estimator, rows
        self.n_rows = rows.columns.shape[1]
        #: The surrogates that are drawn at once.
        self.batch = max(1, _VALUES_A_BATCH // self.n_rows)

    def observed(self) -> Decomposition:
        """The decomposition of the data."""
        return self.estimator.decompose(self.rows.columns, self.rows.widths)

    def information(self, observed: Decomposition | None = None) -> float:
        """The joint information of the data, in the arithmetic of the surrogates'."""
        return float((observed or self.observed()).atoms.sum())

    def notes(self) -> list[str]:
        """What to distrust in the estimate."""
        return []

    def surrogates(self, reordering: Reordering, count: int) -> Null:
        """`count` samples whose target is reordered against the sources."""
        if (pairs := reordering.pairs(count)) is None:
            return self._of_all_rows(reordering, count)
        # A surrogate lacks the rows without a partner, so it meets the data on the same rows.
        whole, moved, still = np.arange(self.n_rows), [], []
        for kept, partners in pairs:
            check_stop()
            enough = len(kept) >= len(self.rows.columns) + 2  # else it ties with the data
            moved.append(self._summary(*((kept, partners) if enough else (whole, whole))))
            still.append(self._summary(*[kept if enough else whole] * 2))
        (one, one_atoms), (other, other_atoms) = map(self._as_null, (moved, still))
        data, data_atoms = self._as_null([self._summary(whole, whole)])
        first = np.zeros(1, np.int64)
        return one - other + data, lambda at: one_atoms(at) - other_atoms(at) + data_atoms(first)

    def _summary(self, of_sources: Array, of_target: Array) -> Array:
        """What `_as_null` needs of some rows of the sources, beside some of the target."""
        return self._atoms(
            np.vstack([self.rows.columns[:-1, of_sources], self.rows.columns[-1, of_target]])
        )

    def _as_null(self, summaries: Sequence[Array]) -> Null:
        atoms = np.array(summaries)
        return atoms.sum(axis=1), atoms.__getitem__

    def _of_all_rows(self, reordering: Reordering, count: int) -> Null:
        atoms = self._reordered(reordering.orders(count))
        return atoms.sum(axis=1), atoms.__getitem__

    def resampler(self, cuts: Array) -> Callable[[Array], Array]:
        """From how often each draw takes each block between `cuts`, to the draws' atoms."""
        columns = self.rows.columns

        def draw(times: Array) -> Array:
            blocks = np.repeat(np.arange(len(times)), times)
            return self._atoms(np.hstack([columns[:, cuts[b] : cuts[b + 1]] for b in blocks]))

        return lambda weights: np.array(parallel_map(draw, weights))

    def _reordered(self, orders: Array) -> Array:
        sources, target = self.rows.columns[:-1], self.rows.columns[-1]
        return np.array(
            parallel_map(lambda o: self._atoms(np.vstack([sources, target[o]])), orders)
        )

    def _atoms(self, columns: Array) -> Array:
        check_stop()
        return self.estimator.decompose(columns, self.rows.widths).atoms[0]


class CovarianceSample(Sample):
    """Resamples the products of z-scores."""

    def __init__(self, estimator: CovariancePID, rows: Variables) -> None:
        super().__init__(estimator, rows)
        self._scores = estimator.scores(rows.columns)
        self._covariance = np.einsum("in,jn->ij", self._scores, self._scores) / self.n_rows

    def observed(self) -> Decomposition:
        return self.estimator.decompose_covariances(self._covariance[None], self.rows.widths)

    def resampler(self, cuts: Array) -> Callable[[Array], Array]:
        terms = [np.ones(self.n_rows), *self._scores]
        sums = np.array([[np.add.reduceat(a * b, cuts[:-1]) for a in terms] for b in terms])

        def atoms(weights: Array) -> Array:
            moments = np.einsum("db,ijb->dij", weights, sums)
            moments /= moments[:, :1, :1].copy()
            covariances = moments[:, 1:, 1:] - moments[:, 1:, :1] * moments[:, :1, 1:]
            return self.estimator.decompose_covariances(covariances, self.rows.widths).atoms

        return atoms

    def _summary(self, of_sources: Array, of_target: Array) -> Array:
        scores = np.vstack(
            [self._scores[:-1].take(of_sources, axis=1), self._scores[-1].take(of_target)]
        )
        scores -= scores.mean(axis=1, keepdims=True)
        return np.einsum("in,jn->ij", scores, scores) / len(of_sources)

    def _as_null(self, summaries: Sequence[Array]) -> Null:
        found = self.estimator.decompose_covariances(np.array(summaries), self.rows.widths)
        return super()._as_null(found.atoms)

    def _reordered(self, orders: Array) -> Array:
        def products(part: Array) -> Array:
            return np.einsum("dn,in->di", self._scores[-1].take(part), self._scores[:-1])

        parts = parallel_map(products, _chunks(orders, 8 * self.n_rows))
        covariances = np.tile(self._covariance, (len(orders), 1, 1))
        covariances[:, -1, :-1] = covariances[:, :-1, -1] = np.vstack(parts) / self.n_rows
        return self.estimator.decompose_covariances(covariances, self.rows.widths).atoms


class TableSample(Sample):
    """Resamples counts. Only the rows off the target's commonest symbol are moved."""

    def __init__(self, estimator: TablePID, rows: Variables) -> None:
        super().__init__(estimator, rows)
        self.table = tabulate(rows.columns, rows.widths)
        estimator.check_table(self.table)
        self.batch = max(
            1, _VALUES_A_BATCH // max(self.table.counts.size, len(rows.rows_per_trial))
        )
        self._rare: Array | None = None

    def observed(self) -> Decomposition:
        return self.estimator.decompose_tables(self.table.states, self.table.counts[None])

    def information(self, observed: Decomposition | None = None) -> float:
        return float(joint_information(self.table.counts[None])[0])

    def notes(self) -> list[str]:
        n_states, n_targets = self.table.counts.shape
        if self.n_rows >= _ROWS_A_CELL * n_states * n_targets or min(n_states, n_targets) == 1:
            return []
        return [
            Note(
                f"The table is undersampled, with fewer than {_ROWS_A_CELL} rows for each source state "
                "and target symbol. The atoms are biased upwards, synergy most. Use more data or "
                "fewer symbols.",
                "undersampled-states",
                remedy=self._fewer_symbols(),
            )
        ]

    def _summary(self, of_sources: Array, of_target: Array) -> Array:
        table = self.table
        cells = table.source_codes[of_sources].astype(np.intp) * table.counts.shape[1]
        cells += table.target_codes[of_target]
        return np.bincount(cells, minlength=table.counts.size).reshape(table.counts.shape)

    def _as_null(self, summaries: Sequence[Array] | Array) -> Null:
        tables = np.asarray(summaries)
        return joint_information(tables), lambda chosen: self._atoms(tables[chosen])

    def _of_all_rows(self, reordering: Reordering, count: int) -> Null:
        table = self.table
        commonest = int(table.counts.sum(axis=0).argmax())
        if self._rare is None:
            self._rare = np.flatnonzero(table.target_codes != commonest)
        tables = np.zeros((count, *table.counts.shape), np.int64)
        if reordering.has_moves:
            self._count_moved(tables, self._rare, reordering)
        else:
            for part in _chunks(tables, self.n_rows):
                check_stop()
                orders = np.ascontiguousarray(reordering.orders(len(part)))
                _count_reordered(table.source_codes, table.target_codes, orders, part)
        tables[:, :, commonest] += table.counts.sum(axis=1) - tables.sum(axis=2)
        return self._as_null(tables)

    def resampler(self, cuts: Array) -> Callable[[Array], Array]:
        counts, n_blocks = self.table.counts, len(cuts) - 1
        occupied = np.flatnonzero(counts)
        require_memory(
            16 * n_blocks * len(occupied),
            f"{n_blocks:,} bootstrap blocks",
            "Raise boot_block_size.",
            "boot_block_size",
        )
        blocks = np.zeros((n_blocks, len(occupied)), np.int64)
        places = np.cumsum(counts > 0).reshape(counts.shape) - 1
        _count_blocks(self.table.source_codes, self.table.target_codes, places, cuts, blocks)

        def atoms(weights: Array) -> Array:
            tables = np.zeros((len(weights), counts.size), np.int64)
            tables[:, occupied] = weights @ blocks
            return self._atoms(tables.reshape(-1, *counts.shape))

        return lambda weights: np.vstack([atoms(part) for part in _chunks(weights, counts.size)])

    def _fewer_symbols(self) -> dict[str, Any]:
        """Bins that leave enough rows for each cell, if the estimator can make such."""
        n_bins = int((self.n_rows / _ROWS_A_CELL) ** (1 / len(self.rows.columns)))
        if n_bins < 2 or "discretise_method" not in self.estimator.settings:
            return {}
        return {"discretise_method": "max_ent", "n_discrete_bins": n_bins}

    def _count_moved(self, tables: Array, rare: Array, reordering: Reordering) -> None:
        bounds, (starts, shifts) = reordering.bounds, reordering.moves(len(tables))
        codes, symbols = self.table.source_codes, self.table.target_codes[rare]
        firsts = np.searchsorted(rare, bounds)
        step = max(1, _VALUES_A_BATCH // 8 // (len(rare) + 1))

        def count(at: int) -> None:
            moves = (array[at : at + step] for array in (starts, shifts, tables))
            _count_shifted(codes, rare, symbols, bounds, firsts, *moves)

        parallel_map(count, range(0, len(tables), step))

    def _atoms(self, tables: Array) -> Array:
        return self.estimator.decompose_resampled(self.table.states, tables)


def _chunks(array: Array, values_a_row: int) -> Iterator[Array]:
    step = max(1, _VALUES_A_BATCH // values_a_row)
    return (array[at : at + step] for at in range(0, len(array), step))


@kernel
def _count_shifted(
    codes: Array,
    rare: Array,
    symbols: Array,
    bounds: Array,
    firsts: Array,
    starts: Array,
    shifts: Array,
    tables: Array,
) -> None:
    """Count each trial's `rare` target rows against the sources from `starts`, shifted in a circle."""
    for s in range(len(tables)):
        for trial in range(len(bounds) - 1):
            length = bounds[trial + 1] - bounds[trial]
            start, offset = starts[s, trial], shifts[s, trial] - bounds[trial]
            for at in range(np.uint64(firsts[trial]), np.uint64(firsts[trial + 1])):
                sample = rare[at] + offset
                row = np.uint64(start + sample - (length if sample >= length else 0))
                tables[s, np.uint32(codes[row]), np.uint32(symbols[at])] += 1


@kernel
def _count_reordered(codes: Array, symbols: Array, orders: Array, tables: Array) -> None:
    for s in range(len(tables)):
        for row in range(len(codes)):
            tables[s, np.uint32(codes[row]), np.uint32(symbols[np.uint32(orders[s, row])])] += 1


@kernel
def _count_blocks(codes: Array, symbols: Array, places: Array, cuts: Array, blocks: Array) -> None:
    for block in range(len(blocks)):
        for row in range(np.uint64(cuts[block]), np.uint64(cuts[block + 1])):
            blocks[block, np.uint64(places[np.uint32(codes[row]), np.uint32(symbols[row])])] += 1
