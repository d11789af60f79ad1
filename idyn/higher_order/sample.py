"""The rows that all nodes share, with their surrogates and their blocks."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.base.arrays import Array, index_ranges, standardised
from ..core.base.errors import CannotAnalyse, DataError
from ..core.base.memory import require_memory
from ..core.base.workers import cached_property
from ..core.inference.bootstrap import ENOUGH_BLOCKS
from ..core.preprocess.symbols import codes_of
from ..core.run.job import Job, require_variation
from .contract import Entropies

SCHEME = "circular shifts"
#: A node is left out if it alone costs the others more than this share of their rows.
_MOST_LOST = 0.5
#: A jackknife over fewer blocks would more than double the standard error's own error.
_FEWEST_BLOCKS = 8
#: A block spans this many memories, so that its ends hold under a tenth of its variance.
_MEMORIES_PER_BLOCK = 6
#: Each block needs at least two rows.
_FEWEST_ROWS = 2 * _FEWEST_BLOCKS
#: A Gaussian estimate needs this many rows per column, or the jackknife's samples become singular.
_ROWS_PER_COLUMN = 1.5
#: White noise keeps its first autocorrelations below this many standard errors, in 99 % of the
#: recordings of a hundred nodes.
_WHITE_LAGS, _WHITE_LIMIT = 10, 4.5
#: Shifted nodes stay this share of the rows apart, but all such gaps fill at most the second share.
_GAP, _ALL_GAPS = 0.05, 0.8
#: The copies of the values that are in memory at once, with two threads.
_COPIES = 5


@dataclasses.dataclass(frozen=True)
class Sample:
    """The prepared values of some nodes, in the rows where none of them has a gap."""

    names: list[str]
    #: An array (columns, rows). A node's columns are its components, and then those a lag later.
    columns: Array
    #: An array (nodes, lags, components) of the columns' indices, filled up with -1.
    table: Array
    #: Each row's trial, and its sample within the trial.
    trials: Array
    times: Array
    trial_lengths: tuple[int, ...]
    #: The rows that the most complete node has by itself.
    most_rows: int
    #: By name, why a node is not among `names`.
    left_out: dict[str, str]
    estimator: Any

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return self.columns.shape[1]

    @cached_property
    def entropies(self) -> Entropies:
        """Those of the values as they were recorded."""
        return self.estimator.entropies(self.columns)

    def sets(self, groups: Array) -> Array:
        """The columns of each group, from an array (groups, members) of the nodes' indices."""
        return self.table[groups].reshape(len(groups), groups.shape[1] * self.table[0].size)

    def require_rows_for(self, order: int) -> None:
        """Raise if the widest group of so many nodes has too many columns for the rows."""
        widths = np.sort((self.table >= 0).sum(axis=(1, 2)))
        needed = math.ceil(_ROWS_PER_COLUMN * widths[-order:].sum())
        if self.estimator.continuous and self.n_rows < needed:
            raise _too_few_rows(self.n_rows, self.most_rows, needed)

    def shifted(self, rng: np.random.Generator) -> Entropies:
        """Those of a surrogate in which each node has its own circular shift.

        Among many nodes, independent shifts would always leave some in step, and their real dependence
        would pass for chance. So the shifts are spread around the circle.
        """
        n_nodes, n_rows = len(self.names), self.n_rows
        gap = int(n_rows * min(_GAP, _ALL_GAPS / n_nodes))
        free = np.sort(rng.integers(n_rows - gap * n_nodes + 1, size=n_nodes))
        shifts = rng.permutation(free + gap * np.arange(n_nodes))
        shifted = np.empty_like(self.columns)
        for node, shift in zip(self._slices, shifts.tolist(), strict=True):
            shifted[node, shift:] = self.columns[node, : n_rows - shift]
            shifted[node, :shift] = self.columns[node, n_rows - shift :]
        return self.estimator.entropies(shifted)

    def by_trial(self, local: Array) -> Array:
        """Values per row, along the last axis, as (trials, samples) with NaN where there is no row."""
        shape = *local.shape[:-1], len(self.trial_lengths), max(self.trial_lengths)
        arranged = np.full(shape, np.nan)
        arranged[..., self.trials, self.times] = local
        return arranged

    @property
    def memory(self) -> Array:
        """For each node, the rows that are worth one independent sample of a correlation."""
        return self._autocorrelation[0]

    @property
    def is_white(self) -> bool:
        """Whether no node shows any memory."""
        return self._autocorrelation[1]

    @cached_property
    def trial_bounds(self) -> Array:
        """Where each trial's rows begin, and where the last one's end."""
        return np.searchsorted(self.trials, np.arange(len(self.trial_lengths) + 1))

    @cached_property
    def block_bounds(self) -> Array:
        """The same for the blocks of the jackknife, which are whole trials if there are enough."""
        # The slowest node alone does no harm: an error lasts only as long as two nodes remember.
        memory = np.sort(self.memory)[-2]
        count = int(self.n_rows / (_MEMORIES_PER_BLOCK * memory))
        count = min(max(count, _FEWEST_BLOCKS), ENOUGH_BLOCKS)
        bounds = np.unique(self.trial_bounds)
        if len(bounds) <= _FEWEST_BLOCKS or np.diff(bounds).max() > self.n_rows / 4:
            bounds = np.arange(self.n_rows + 1)
        return np.unique(bounds[np.arange(count + 1) * (len(bounds) - 1) // count])

    @cached_property
    def _slices(self) -> list[slice]:
        return [slice(node[0, 0], node.max() + 1) for node in self.table]

    @cached_property
    def _autocorrelation(self) -> tuple[Array, bool]:
        """The memory is the sum of the squared autocorrelations (Bartlett 1935)."""
        from scipy import fft

        length, memory, largest = fft.next_fast_len(2 * self.n_rows, real=True), [], 0.0
        for node in self.table[:, 0]:
            values = self.columns[node[node >= 0]].astype(np.float32)
            spectrum = fft.rfft(values - values.mean(axis=1, keepdims=True), length)
            products = fft.irfft(np.abs(spectrum) ** 2, length)[:, : self.n_rows]
            correlations = products[:, 1:] / np.maximum(products[:, :1], 1e-30)
            # Over all lags, the squared errors add as much again as the true values.
            memory.append(max(0.5 + float(np.square(correlations).sum(axis=1).max()), 1))
            largest = max(largest, float(np.abs(correlations[:, :_WHITE_LAGS]).max()))
        return np.array(memory), largest * math.sqrt(self.n_rows) < _WHITE_LIMIT


def sample_of(
    job: Job[Any], names: Sequence[str], n_required: int, fewest_nodes: int, lag: int = 0
) -> Sample:
    """The sample of the usable nodes. The first `n_required` stay, however many gaps they have."""
    data, estimator = job.sampled(*names), job.estimator
    lengths = np.array(data.trial_lengths)
    require_memory(
        8 * _COPIES * (1 + bool(lag)) * len(names) * int(lengths.sum()),
        f"The values of {len(names)} nodes",
        "Choose fewer processes, or crop or resample the recording.",
    )
    segments = np.array(data.store.sampling.segment_lengths())
    starts = np.flatnonzero(index_ranges(0, segments) + lag < np.repeat(segments, segments))
    blocks, observed, left_out, refusals = {}, {}, {}, []
    for name in names:
        try:
            blocks[name] = _prepared(data.block(name), estimator)
        except (CannotAnalyse, DataError) as reason:
            left_out[name] = str(reason)
            refusals += [reason] if isinstance(reason, DataError) else []
        else:
            recorded = ~np.isnan(blocks[name][0])
            observed[name] = recorded[starts] & recorded[starts + lag]
    if refusals and len(observed) < fewest_nodes:
        raise refusals[0]
    for name in _too_incomplete(observed, names[:n_required], fewest_nodes):
        left_out[name] = "too many gaps: the other nodes would lose most of their samples"
        del observed[name]
    rows = starts[np.all(list(observed.values()), axis=0)] if observed else starts
    most_rows = max((int(rows.sum()) for rows in observed.values()), default=0)
    if len(observed) >= fewest_nodes and len(rows) < _FEWEST_ROWS:
        raise _too_few_rows(len(rows), most_rows, _FEWEST_ROWS, lag)

    offsets = (0, lag) if lag else (0,)
    widths = [len(blocks[name]) for name in observed]
    table = np.full((len(widths), len(offsets), max(widths, default=1)), -1, np.int32)
    columns, first = np.empty((len(offsets) * sum(widths), len(rows))), 0
    for node, (name, width) in enumerate(zip(observed, widths, strict=True)):
        for index, offset in enumerate(offsets):
            table[node, index, :width] = range(first, first + width)
            np.take(blocks[name], rows + offset, axis=1, out=columns[first : first + width])
            first += width
    if not estimator.continuous:
        columns = columns.astype(np.min_scalar_type(int(columns.max(initial=0))))
    trials = np.repeat(np.arange(len(lengths)), lengths)[rows]
    times = index_ranges(0, lengths)[rows + lag]
    arrays = columns, table, trials, times
    return Sample(list(observed), *arrays, data.trial_lengths, most_rows, left_out, estimator)


def _too_few_rows(n_rows: int, most_rows: int, needed: int, lag: int = 0) -> DataError:
    """The error for a sample that is too small, with the remedy that suits the cause."""
    remedy = "Use a longer recording, smaller groups or fewer components, or check dim_order."
    if most_rows >= needed:
        remedy = "Their gaps lie at different times: analyse fewer processes at once."
    elif lag > 1:
        remedy = f"Lower lag, which is {lag} samples and must fit into a trial."
    return DataError(
        f"Too few samples: the nodes have {n_rows} in common, and the estimate needs {needed}. "
        + remedy
    )


def _prepared(block: Array, estimator: Any) -> Array:
    require_variation(block[0])
    prepared = np.array([estimator.prepare(series) for series in block], float)
    if estimator.continuous:
        return standardised(prepared.T).T
    for labels in prepared:
        recorded = ~np.isnan(labels)
        labels[recorded] = codes_of(labels[recorded])[0]
    return prepared


def _too_incomplete(
    observed: dict[str, Array], required: Sequence[str], fewest_nodes: int
) -> list[str]:
    """The nodes without which the others have more than twice the rows, the least complete first."""
    counts = {name: np.count_nonzero(rows) for name, rows in observed.items()}
    gapped = [name for name in counts if not observed[name].all()]
    if not gapped:
        return []
    usual = np.median(list(counts.values()))
    n_missing = np.sum([~observed[name] for name in gapped], axis=0)
    dropped: list[str] = []
    for name in sorted(set(gapped) - set(required), key=lambda name: (counts[name], name)):
        others = n_missing - ~observed[name]
        kept, possible = np.count_nonzero(n_missing == 0), np.count_nonzero(others == 0)
        is_costly = counts[name] < _MOST_LOST * usual or kept < _MOST_LOST * possible
        if is_costly and len(counts) - len(dropped) > fewest_nodes:
            dropped.append(name)
            n_missing = others
    return dropped
