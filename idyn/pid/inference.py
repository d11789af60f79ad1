"""Intervals and p-values of the atoms. docs/pid.md says which null each test has."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..core.base.arrays import Array, standardised
from ..core.base.memory import require_memory
from ..core.base.note import Note
from ..core.base.workers import check_stop
from ..core.inference.nulls.reordering import Reordering
from ..core.inference.sequential import Verdict, permutation_test, reaches
from ..core.run.job import Job
from .samples import Null, Sample
from .settings import PIDSettings
from .variables import Variables

#: The number of blocks, as long as the means of much shorter ones correlate less than this.
_BLOCKS_UP_TO = ((50, 0.25), (30, 0.5), (20, math.inf))
_SHORT_BLOCKS = 400
_TRIALS_AS_BLOCKS, _MOST_BLOCKS_OF_TRIALS = 20, 100
_FEWEST_BLOCKS = 5
_WEIGHTS_A_BATCH = 1_000_000
#: Bits that count as 0: what an optimum may be missed by.
_ZERO = 1e-7


@dataclasses.dataclass
class Inference:
    """What the tests and the bootstrap add to a record."""

    verdict: Verdict = dataclasses.field(default_factory=Verdict)
    surrogates: str = ""
    p_values: Array | None = None
    intervals: Array | None = None
    notes: list[str] = dataclasses.field(default_factory=list)


def infer(job: Job[PIDSettings], sample: Sample, atoms: Array, information: float) -> Inference:
    """Test the joint `information` and the `atoms`, and give the atoms intervals."""
    settings, found = job.settings, Inference()
    if not (settings.n_perm or settings.numboot):
        return found
    signed = job.estimator.signed or bool(atoms.min() < -10 * _ZERO)
    n_draws = settings.numboot if signed else settings.draws_for_test()
    require_memory(
        40 * len(atoms) * (n_draws + settings.n_perm),
        f"Resampling {len(atoms):,} atoms",
        "Lower n_perm and numboot.",
        "n_perm",
        "numboot",
    )
    errors = _errors(job, sample, atoms, n_draws, signed, found.notes) if n_draws else None
    if errors is not None and settings.numboot:
        found.intervals = _intervals(atoms, errors, settings.ci_level, signed, found.notes)
    if not settings.n_perm:
        return found
    reordering = _reordering(job, sample, job.rng("surrogates"), settings.n_perm)
    found.surrogates = reordering.scheme
    found.notes += reordering.notes

    def test(keep: Callable[[Null], None], stop_early: bool) -> Verdict:
        return _test(sample, reordering, information, settings.alpha, keep, stop_early)

    if signed:
        nulls: list[Array] = []
        found.verdict = test(lambda null: nulls.append(null[1](np.arange(len(null[0])))), False)
        found.p_values = _two_sided(atoms, np.vstack(nulls))
    else:
        vanishing = np.ones(len(atoms)) if errors is None else _vanishing(atoms, errors)
        tally = _Tally(atoms, vanishing <= settings.alpha * (1 + 1e-9), settings.alpha)
        found.verdict = test(tally.add, True)
        # No atom can be above 0 unless their sum is.
        found.p_values = np.maximum(np.maximum(tally.p_values(), vanishing), found.verdict.p_value)
    found.notes += reordering.fallback_notes(sample.rows.columns[-1], found.verdict.significant, {})
    return found


def joint_test(job: Job[PIDSettings], sample: Sample, n_perm: int, alpha: float) -> Verdict:
    """The test of the joint information alone, with other surrogates than `infer` draws."""
    reordering = _reordering(job, sample, job.rng("further", n_perm), n_perm)
    return _test(sample, reordering, sample.information(), alpha, lambda null: None, True)


def _reordering(
    job: Job[PIDSettings], sample: Sample, rng: np.random.Generator, count: int
) -> Reordering:
    rows = sample.rows
    return Reordering(job.settings, rows.rows_per_trial, rng, rows.moments, count, rows.columns[-1])


def _test(
    sample: Sample,
    reordering: Reordering,
    information: float,
    alpha: float,
    keep: Callable[[Null], None],
    stop_early: bool,
) -> Verdict:
    def draw(count: int) -> tuple[float, Array]:
        null = sample.surrogates(reordering, count)
        keep(null)
        return information, null[0]

    stop_early &= alpha * (reordering.count + 1) >= 1  # else it would never start
    return permutation_test(draw, reordering.count, alpha, min(512, sample.batch), stop_early)


class _Tally:
    """Counts the surrogates that reach each non-negative atom, and decomposes as few as it can.

    An atom that the bootstrap has not `passed` cannot become significant, and meets only the first
    few. The others meet all, but a surrogate whose atoms' sum is below them needs no decomposing.
    """

    def __init__(self, atoms: Array, passed: Array, alpha: float) -> None:
        self._atoms, self._passed = atoms, passed
        self._few = math.ceil(1 / alpha)
        self._smallest = atoms[passed].min(initial=np.inf) - _ZERO
        self._hits, self._drawn = np.zeros(len(atoms)), 0

    def add(self, null: Null) -> None:
        information, decompose = null
        early = self._drawn + np.arange(len(information)) < self._few
        chosen = np.flatnonzero(early | ~(information < self._smallest))
        self._drawn += len(information)
        if len(chosen):
            hits = reaches(decompose(chosen) + 0.1 * _ZERO, self._atoms)
            self._hits += (hits & (self._passed | early[chosen, None])).sum(axis=0)

    def p_values(self) -> Array:
        drawn = np.where(self._passed, self._drawn, min(self._drawn, self._few))
        return (1 + self._hits) / (1 + drawn)


def _vanishing(atoms: Array, errors: Array) -> Array:
    """p-values for "this atom is 0": how often an error, with the bias on top, is as large as it.

    An atom of 0 may sit on many kinks, of which draws around the estimate see only some. Their
    mean error grows with that number, and makes up for the others.
    """
    shifted = errors + np.maximum(errors.mean(axis=0), 0)
    hits = np.count_nonzero(reaches(shifted, atoms - _ZERO), axis=0)
    return np.where(atoms > _ZERO, (1 + hits) / (1 + len(errors)), 1.0)


def _two_sided(atoms: Array, null: Array) -> Array:
    """p-values against the largest standardised atom of each surrogate (Westfall and Young 1993)."""
    pooled = np.vstack([atoms, null])  # with the data among them, all are exchangeable
    scores = np.abs(pooled - pooled.mean(axis=0)) / np.maximum(pooled.std(axis=0), 1e-3 * _ZERO)
    scores[scores < 1e-3] = 0  # an atom that is the same throughout, but for rounding
    hits = np.count_nonzero(reaches(scores[1:].max(axis=1)[:, None], scores[0]), axis=0)
    return (1 + hits) / len(pooled)


def _intervals(atoms: Array, errors: Array, level: float, signed: bool, notes: list[str]) -> Array:
    """Symmetric intervals (Hall 1988), widened by the mean error as in `_vanishing`."""
    rank = math.ceil(level * (len(errors) + 1) - 1e-9)
    if rank > len(errors):
        notes.append(
            Note(
                f"{len(errors)} bootstrap draws are too few for {100 * level:g} % intervals, which "
                "come out too narrow. Raise numboot.",
                "few-bootstrap-draws",
                remedy={"numboot": math.ceil(10 / (1 - level) - 1e-9)},
            )
        )
    reach = np.sort(np.abs(errors), axis=0)[min(max(rank, 1), len(errors)) - 1]
    reach += np.abs(errors.mean(axis=0))
    return np.column_stack([np.maximum(atoms - reach, -np.inf if signed else 0), atoms + reach])


def _errors(
    job: Job[PIDSettings],
    sample: Sample,
    atoms: Array,
    n_draws: int,
    signed: bool,
    notes: list[str],
) -> Array | None:
    """Draws of the estimate's error, by a block bootstrap; None if there are too few blocks."""
    cuts = _cuts(sample.rows, job.settings.boot_block_size)
    n_blocks = len(cuts) - 1
    own_blocks = {"boot_block_size": None} if job.settings.boot_block_size else {}
    if n_blocks < _FEWEST_BLOCKS:
        notes.append(
            Note(
                f"The bootstrap needs {_FEWEST_BLOCKS} blocks and has {n_blocks}, so it was left out. "
                "Use more data, or lower boot_block_size.",
                "few-bootstrap-blocks",
                remedy=own_blocks,
            )
        )
        return None
    if _likeness(sample.rows.columns, cuts) > max(0.25, 2.8 / math.sqrt(n_blocks)):
        notes.append(
            Note(
                "A process changes more slowly than the bootstrap's blocks, so intervals may be too "
                "narrow. Use a longer or more stationary recording, or raise boot_block_size.",
                "slower-than-blocks",
                remedy=own_blocks if n_blocks > _BLOCKS_UP_TO[0][0] else {},
            )
        )
    # With three blocks fewer the draws spread as Student's t would have it, at about 95 %.
    whole = taken = n_blocks - 3
    if not signed:  # a minimum has kinks, where only smaller draws behave (Duembgen 1993)
        taken = max(math.ceil(whole / 6), min(whole, _FEWEST_BLOCKS))
    # The generator depends on the target alone, so the order of the sources changes nothing.
    rng, chances = job.rng("bootstrap"), np.full(n_blocks, 1 / n_blocks)
    resample, step, draws = sample.resampler(cuts), max(1, _WEIGHTS_A_BATCH // n_blocks), []
    for done in range(0, n_draws, step):
        check_stop()
        draws.append(resample(rng.multinomial(taken, chances, min(step, n_draws - done))))
    return (np.vstack(draws) - atoms) * math.sqrt(taken / whole)


def _cuts(rows: Variables, block_size: int | None) -> Array:
    """Where the blocks begin, and where the last one ends."""
    bounds = np.concatenate([[0], np.cumsum(rows.rows_per_trial[rows.rows_per_trial > 0])])
    n_rows, n_trials = int(bounds[-1]), len(bounds) - 1
    if block_size:
        return _evenly(n_rows, max(1, n_rows // block_size))
    if n_trials >= _TRIALS_AS_BLOCKS:
        return bounds[_evenly(n_trials, _MOST_BLOCKS_OF_TRIALS)]
    likeness = _likeness(rows.columns, _evenly(n_rows, _SHORT_BLOCKS))
    return _evenly(n_rows, next(count for count, limit in _BLOCKS_UP_TO if likeness < limit))


def _evenly(length: int, n_parts: int) -> Array:
    n_parts = min(length, n_parts)
    return np.arange(n_parts + 1) * length // n_parts


def _likeness(columns: Array, cuts: Array) -> float:
    """The largest correlation that any process has between the means of neighbouring blocks."""
    means = np.add.reduceat(columns, cuts[:-1], axis=1) / np.diff(cuts)
    means = standardised(means[np.ptp(columns, axis=1) > 0].T)
    return float((means[1:] * means[:-1]).sum(axis=0).max(initial=0) / len(means))
