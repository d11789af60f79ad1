"""Intervals and p-values of the atoms. docs/pid.md says which null each test has."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.job import Job
from ..core.memory import require_memory
from ..core.workers import check_stop
from ..significance.permutation import Verdict, permutation_test, reaches
from ..significance.surrogates import Surrogates
from .samples import Null, Sample
from .settings import PIDSettings

_BLOCKS = 50
_TRIALS_AS_BLOCKS = 20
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
    signed = job.estimator.signed or bool(atoms.min() < -10 * _ZERO)
    n_draws = settings.numboot if signed else settings.draws_for_test()
    require_memory(
        40 * len(atoms) * (n_draws + settings.n_perm),
        f"Resampling {len(atoms):,} atoms",
        "Lower n_perm and numboot.",
    )
    # The generators depend on the target alone, so the order of the sources changes nothing.
    draws = _bootstrap(sample, settings, n_draws, job.rng("bootstrap"), found) if n_draws else None
    if draws is not None and settings.numboot:
        found.intervals = _intervals(atoms, draws, settings.confidence, signed)
    if not settings.n_perm:
        return found
    scheme = Surrogates(settings, sample.rows.rows_per_trial, settings.n_perm)
    found.surrogates = scheme.scheme
    found.notes += scheme.notes(settings.n_perm)
    rng = job.rng("surrogates")

    def test(keep: Callable[[Null], None], stop_early: bool) -> Verdict:
        def draw(count: int) -> tuple[float, Array]:
            null = sample.surrogates(scheme, settings, count, rng)
            keep(null)
            return information, null[0]

        largest = min(512, sample.batch)
        return permutation_test(draw, settings.n_perm, settings.alpha, largest, stop_early)

    if signed:
        nulls: list[Array] = []
        found.verdict = test(lambda null: nulls.append(null[1](np.arange(len(null[0])))), False)
        found.p_values = _two_sided(atoms, np.vstack(nulls))
    else:
        vanishing = np.ones(len(atoms)) if draws is None else _vanishing(atoms, draws)
        tally = _Tally(atoms, vanishing <= settings.alpha * (1 + 1e-9), settings.alpha)
        found.verdict = test(tally.add, True)
        # No atom can be above 0 unless their sum is.
        found.p_values = np.maximum(np.maximum(tally.p_values(), vanishing), found.verdict.p_value)
    return found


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


def _vanishing(atoms: Array, draws: Array) -> Array:
    """p-values for "this atom is 0": how often a draw falls to 0, or rises by the atom's size."""
    falls = np.count_nonzero(~(draws > _ZERO), axis=0)
    rises = np.count_nonzero(reaches(draws - atoms, atoms - _ZERO), axis=0)
    return (1 + np.maximum(falls, rises)) / (1 + len(draws))


def _two_sided(atoms: Array, null: Array) -> Array:
    """p-values against the largest standardised atom of each surrogate (Westfall and Young 1993)."""
    pooled = np.vstack([atoms, null])  # with the data among them, all are exchangeable
    scores = np.abs(pooled - pooled.mean(axis=0)) / np.maximum(pooled.std(axis=0), 1e-3 * _ZERO)
    scores[scores < 1e-3] = 0  # an atom that is the same throughout, but for rounding
    hits = np.count_nonzero(reaches(scores[1:].max(axis=1)[:, None], scores[0]), axis=0)
    return (1 + hits) / len(pooled)


def _intervals(atoms: Array, draws: Array, confidence: float, signed: bool) -> Array:
    """Symmetric intervals (Hall 1988), which widen with the estimate's bias."""
    errors = np.sort(np.abs(draws - atoms), axis=0)
    reach = errors[min(len(draws), math.ceil(confidence * (len(draws) + 1))) - 1]
    return np.column_stack([np.maximum(atoms - reach, -np.inf if signed else 0), atoms + reach])


def _bootstrap(
    sample: Sample, settings: PIDSettings, n_draws: int, rng: np.random.Generator, found: Inference
) -> Any:
    """The atoms of each draw of blocks; None if there are too few blocks."""
    cuts = _cuts(sample.rows.rows_per_trial, settings.boot_block_size)
    n_blocks = len(cuts) - 1
    if n_blocks < _FEWEST_BLOCKS:
        found.notes.append(
            f"The bootstrap needs {_FEWEST_BLOCKS} blocks and has {n_blocks}, so it was left out. "
            "Use more data, or lower boot_block_size."
        )
        return None
    if _correlated(sample.rows.columns, cuts):
        found.notes.append(
            "A process changes more slowly than the bootstrap's blocks, so intervals may be too "
            "narrow. Use a longer or more stationary recording, or raise boot_block_size."
        )
    # With three blocks fewer the draws spread as Student's t would have it, at about 95 %.
    taken, chances = max(n_blocks - 3, n_blocks // 2), np.full(n_blocks, 1 / n_blocks)
    resample, step, draws = sample.resampler(cuts), max(1, _WEIGHTS_A_BATCH // n_blocks), []
    for done in range(0, n_draws, step):
        check_stop()
        draws.append(resample(rng.multinomial(taken, chances, min(step, n_draws - done))))
    return np.vstack(draws)


def _cuts(rows_per_trial: Array, block_size: int | None) -> Array:
    """Where the blocks begin, and where the last one ends."""
    bounds = np.concatenate([[0], np.cumsum(rows_per_trial[rows_per_trial > 0])])
    n_rows, n_trials = int(bounds[-1]), len(bounds) - 1
    if block_size is None and n_trials >= _TRIALS_AS_BLOCKS:
        n_blocks = min(n_trials, 2 * _BLOCKS)
        return bounds[np.arange(n_blocks + 1) * n_trials // n_blocks]
    n_blocks = max(1, n_rows // block_size) if block_size else min(n_rows, _BLOCKS)
    return np.arange(n_blocks + 1) * n_rows // n_blocks


def _correlated(columns: Array, cuts: Array) -> bool:
    """Whether the means of neighbouring blocks are clearly alike in some process."""
    means = np.add.reduceat(columns, cuts[:-1], axis=1) / np.diff(cuts)
    means -= means[:, :1]  # exact zeros for a constant
    means -= means.mean(axis=1, keepdims=True)
    limit = max(0.25, 3.5 / math.sqrt(len(cuts) - 1))
    return bool(((means[:, 1:] * means[:, :-1]).sum(axis=1) > limit * (means**2).sum(axis=1)).any())
