"""R and tau_R of some trials, for comparing conditions."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.base.workers import parallel_map
from ..core.run.job import Job
from . import curve
from .contract import SymbolTables
from .neuron import stretches_of
from .record import HistoryRecord
from .settings import HistorySettings
from .windows import grid
from .windows.symbols import runs_of
from .windows.train import Train, usable


def measure_on_trials(
    job: Job[HistorySettings], record: HistoryRecord
) -> Callable[[Sequence[int]], float]:
    """R on some of the parts, under the record's embedding and with the pooled data's medians."""
    embedding = record.T_D, record.opt_number_of_bins_d, record.opt_scaling_k
    if not len(record.R) and record.bbc_term is not None:
        # BBC rejected all; the one that it came closest to admitting serves.
        embedding = tuple(record.embeddings[np.argmin(record.bbc_term)])
    return _R_on_trials(job, embedding)


def timescale_on_trials(
    job: Job[HistorySettings], record: HistoryRecord
) -> Callable[[Sequence[int]], float]:
    """tau_R on some of the parts, under the record's embeddings up to the end of its plateau."""
    chosen = record.best_embeddings[record.past_ranges <= record.T_max]
    measures = parallel_map(lambda one: _R_on_trials(job, tuple(one)), chosen)

    def measure(trials: Sequence[int]) -> float:
        R = np.array([one(trials) for one in measures])
        if not len(R) or np.isnan(R).any():
            return math.nan
        total = R[chosen[:, 0] >= record.T_D].mean()
        return curve.timescale(chosen[:, 0], R, total, job.settings.timescale_minimum_past_range)

    return measure


def _R_on_trials(
    job: Job[HistorySettings], embedding: grid.Embedding
) -> Callable[[Sequence[int]], float]:
    from scipy.sparse import csr_array

    (unit, parts), step = stretches_of(job), job.settings.embedding_step_size
    train, n_trials = Train.of(parts, step, precision=unit.precision), len(unit.trains)
    rows, symbols, _ = runs_of(train, embedding)
    # Cut the runs where parts end: each piece then belongs to one trial and one symbol.
    run_ends, part_ends = np.cumsum(rows[:, 1]), np.cumsum(train.windows_by_part(embedding[0]))
    cuts = np.union1d(run_ends, part_ends[part_ends > 0])
    owners = np.array([part.trial for part in usable(parts, step)])[
        np.searchsorted(part_ends, cuts)
    ]
    order = np.argsort(symbols)
    places = np.argsort(order)[rows[np.searchsorted(run_ends, cuts), 0]]
    by_trial = csr_array((np.diff(cuts, prepend=0), (places, owners)), (len(symbols), n_trials))

    def measure(trials: Sequence[int]) -> float:
        counts = by_trial @ np.bincount(trials, minlength=n_trials)
        tables = SymbolTables.from_rows(symbols[order], counts[None], int(embedding[1]))
        return float(job.estimator.estimate_tables(tables, job.rng("compare"))[0])

    return measure
