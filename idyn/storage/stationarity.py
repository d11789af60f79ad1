"""Whether one value describes the whole recording."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..core.base.arrays import Array
from ..core.base.kernel import kernel
from ..core.base.note import Note
from ..core.diagnostics.change import N_BLOCKS, changed_run
from ..core.inference.variables.moments import Moments
from ..core.inference.variables.rows import Rows, Variable, first_component
from ..core.run.job import Job
from .estimate import Estimate, one_nat, storage
from .past import Past
from .settings import StorageSettings

#: A block needs this many rows for a correlation.
_SHORTEST_BLOCK = 15
#: The lags whose correlations are followed.
_MOST_LAGS = 5
#: The selected lags by which parts are compared. More would bias the smaller part's value upwards.
_LAGS_IN_PARTS = 3
#: The parts' values and the whole's must span this factor. Channels of a steady EEG differ by less.
_NOTABLE_FACTOR = 1.5
#: They must also span this many nats, or for symbols with less than 1 nat this share of their entropy.
_NOTABLE_GAP = 0.05
#: Fisher's z is infinite at a correlation of 1.
_LARGEST_CORRELATION = 1 - 1e-9


def on_changing_memory(
    job: Job[StorageSettings], past: Past, selected: Sequence[Variable], estimate: Estimate
) -> list[Note]:
    """A note if the memory changes clearly, and the storage with it.

    Blocks of rows are compared by their autocorrelations, which also show a memory that cancels in
    the whole, and by their local storage, which also shows one that is not linear.
    """
    rows, lags = past.rows, list(dict.fromkeys([*selected, *past.searched]))[:_MOST_LAGS]
    if len(rows) < N_BLOCKS * _SHORTEST_BLOCK:
        return []
    single = past
    if past.has_blocks:
        components = {name: first_component(series) for name, series in rows.series.items()}
        single = dataclasses.replace(past, rows=dataclasses.replace(rows, series=components))
    size, blocks = len(rows) // N_BLOCKS, rows.layout.once("orders", lambda: _blocks(rows))
    correlations = _autocorrelations(single.moments(past.grouping), [past.present, *lags], blocks)
    for is_by_time, statistics in enumerate(correlations):
        # Within the trials, the local values follow any response to their start.
        local = None if is_by_time else estimate.local_sums(size * np.arange(N_BLOCKS + 1))
        if local is not None:
            statistics = np.concatenate([statistics, local[None] / size])
        if not (run := changed_run(statistics)):
            continue
        inside = (run.first <= blocks[is_by_time]) & (blocks[is_by_time] < run.end)
        # The lag whose correlation changes may have cancelled in the whole.
        changed = lags[run.statistic : run.statistic + 1]
        state = list(dict.fromkeys([*selected[:_LAGS_IN_PARTS], *changed]))
        parts = rows.where(inside), rows.where(~inside), rows
        values = [_storage_in(job, past, state, part) for part in parts]
        low, high = np.min(values), np.max(values)
        if high > _NOTABLE_FACTOR * low and high - low > _least_gap(job, past):
            span = _span_in_words(job, rows, [run.first * size, run.end * size - 1], not is_by_time)
            text = (
                f"The memory changes, so no one value describes it: the strongest lags store "
                f"{values[0]:.2g} {job.estimator.unit} {span}, {values[1]:.2g} in the rest, and "
                f"{values[2]:.2g} in both together. Analyse the parts separately, or follow the "
                "storage with over_time."
            )
            return [Note(text, "memory-changes").advising("window")]
    return []


def _blocks(rows: Rows) -> Array:
    """Each row's block as the rows were recorded, and then in the order of their time within the trials.

    The rows that are left over get the number N_BLOCKS.
    """
    size, left_over = divmod(len(rows), N_BLOCKS)
    recorded = np.repeat(np.arange(N_BLOCKS + 1, dtype=np.uint8), [*[size] * N_BLOCKS, left_over])
    if rows.trial_times is None:
        return recorded[None]
    blocks = np.array([recorded, recorded])
    blocks[1, np.argsort(rows.trial_times, kind="stable")] = recorded
    return blocks


def _autocorrelations(moments: Moments, variables: Sequence[Variable], blocks: Array) -> Array:
    """Fisher's z of the first variable with each other one, (orders, variables, blocks)."""
    indices = np.array([moments.index[variable] for variable in variables], np.int64)
    totals = np.zeros((len(blocks), N_BLOCKS + 1, len(variables), 3))
    for part, values in moments:
        _add_to_blocks(values, indices, moments.scales, blocks, part.start, totals)
    sums, squares, products = totals[:, :N_BLOCKS].transpose(3, 0, 2, 1)
    means = sums / (moments.n_rows // N_BLOCKS)
    squares, products = squares - sums * means, products[:, 1:] - sums[:, 1:] * means[:, :1]
    correlations = products / np.sqrt(np.maximum(squares[:, 1:] * squares[:, :1], 1e-24))
    return np.arctanh(correlations.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION))


@kernel(fastmath={"reassoc", "contract"})
def _add_to_blocks(
    values: Array, indices: Array, scales: Array, blocks: Array, first_row: int, totals: Array
) -> None:
    """Each variable's sum, its squares, and its products with the first."""
    for order in range(len(blocks)):
        first, present = 0, indices[0]
        while first < values.shape[1]:
            block, end = blocks[order, first_row + first], first + 1
            while end < values.shape[1] and blocks[order, first_row + end] == block:
                end += 1
            for at in range(len(indices)):
                variable, total, squares, products = indices[at], 0.0, 0.0, 0.0
                for i in range(np.uint64(first), np.uint64(end)):
                    total += values[variable, i]
                    squares += values[variable, i] * values[variable, i]
                    products += values[variable, i] * values[present, i]
                totals[order, block, at, 0] += total * scales[variable]
                totals[order, block, at, 1] += squares * scales[variable] * scales[variable]
                totals[order, block, at, 2] += products * scales[variable] * scales[present]
            first = end


def _storage_in(
    job: Job[StorageSettings], past: Past, lags: Sequence[Variable], rows: Rows
) -> float:
    """In some of its rows; NaN if they are too few."""
    if len(rows) < job.estimator.fewest_rows(rows.width([past.present, *lags, *past.others])):
        return math.nan
    part = dataclasses.replace(past, rows=rows, searched=list(lags), forced=[])
    return storage(job.estimator, part, lags)


def _least_gap(job: Job[StorageSettings], past: Past) -> float:
    if job.estimator.continuous:
        return _NOTABLE_GAP * one_nat(job.estimator)
    return _NOTABLE_GAP * min(one_nat(job.estimator), storage(job.estimator, past, [past.present]))


def _span_in_words(
    job: Job[StorageSettings], rows: Rows, ends: Sequence[int], is_recorded_order: bool
) -> str:
    """Where the rows lie, from the first to the last of two positions in their order."""
    if not is_recorded_order and rows.trial_times is not None:
        ends = np.argsort(rows.trial_times, kind="stable")[ends].tolist()
    indices, (first, last) = zip(*map(rows.layout.place_of, ends), strict=True)
    if is_recorded_order and first != last:
        return f"in the trials {first} to {last}"
    data = job.sampled()
    sampling, times = data.store.sampling, []
    for index in indices:
        *_, (_, begin, _, start) = (s for s in sampling.segments() if s[1] <= index)
        times.append((start + index - begin) * sampling.step)
    within = "" if rows.trial_times is None else f" of trial {first}"
    within = within if is_recorded_order else " of each trial"
    return f"from about {times[0]:.5g} to {times[1]:.5g} {sampling.unit or 'samples'}{within}"
