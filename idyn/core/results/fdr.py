"""Controlling the false discovery rate over the processes of a network."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from .record import Record, RecordKey

R = TypeVar("R", bound=Record)

METHODS = {1: "Benjamini-Hochberg", 2: "Benjamini-Yekutieli"}


class Refined(NamedTuple):
    """A p-value from further surrogates, which serves the correction alone."""

    p_value: float
    p_floor: float


Refinements = Mapping[RecordKey, Refined]


@dataclasses.dataclass(frozen=True)
class Correction:
    """How the decisions were corrected. "limited": too few permutations hold some back."""

    outcome: Literal["not corrected", "corrected", "limited"] = "not corrected"
    method: str = ""
    alpha: float = math.nan
    n_tests: int = 0
    #: The `n_perm` with which a p-value at its floor passes, whatever the others are.
    n_perm_needed: int = 0
    #: The number of tests that got further surrogates, and the most that one could get.
    n_refined: int = 0
    most_surrogates: int = 0

    def __str__(self) -> str:
        if self.outcome == "not corrected":
            return "Significance is not corrected for the number of tests."
        tests = f"{self.n_tests} test{'s' * (self.n_tests > 1)}"
        text = f"Significance is corrected over {tests} ({self.method}, FDR {self.alpha:g})"
        if self.n_refined:
            text += f", with up to {self.most_surrogates:,} surrogates for {self.n_refined} of them"
        if self.outcome == "corrected":
            return f"{text}."
        return (
            f"{text}, but limited by the p-value floor: some p-values are as small as the "
            f"permutations allow and still fail. n_perm = {self.n_perm_needed} would lift the limit."
        )


def at_floor(record: Record | Refined) -> bool:
    """Whether no surrogate reached the observed value."""
    return record.p_value <= record.p_floor * (1 + 1e-9)


def strictest_level(n_tests: int, alpha: float, constant: int) -> float:
    """The p-value that passes alone. The k-th smallest passes at k times this."""
    return (
        alpha / n_tests / (float(np.sum(1 / np.arange(1, n_tests + 1))) if constant == 2 else 1.0)
    )


def adjusted_p_values(p_values: np.ndarray, constant: int) -> np.ndarray:
    """As SciPy's `false_discovery_control`, whose import would add half a second to every command."""
    order, n_tests = np.argsort(p_values), len(p_values)
    ranks = np.arange(1, n_tests + 1)
    scaled = p_values[order] * (n_tests / ranks) * (np.sum(1 / ranks) if constant == 2 else 1.0)
    adjusted = np.empty(n_tests)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return np.clip(adjusted, 0, 1)


def correct(
    records: Sequence[R], alpha: float, constant: int, refined: Refinements
) -> tuple[list[R], Correction]:
    """The records with corrected decisions. Every one that was tested counts."""
    tested = [place for place, record in enumerate(records) if not math.isnan(record.p_value)]
    if not tested:
        return list(records), Correction()
    finest: list[Record | Refined] = [refined.get(record.key, record) for record in records]
    p_values = np.array([finest[place].p_value for place in tested])
    adjusted = adjusted_p_values(p_values, constant)
    corrected, limited = list(records), False
    for place, p_fdr in zip(tested, adjusted.tolist(), strict=True):
        record = records[place]
        passes = bool(record.significant and p_fdr <= alpha * (1 + 1e-9))
        limited |= record.significant and not passes and at_floor(finest[place])
        corrected[place] = dataclasses.replace(record, p_fdr=p_fdr, significant=passes)
    needed = math.ceil(1 / strictest_level(len(tested), alpha, constant) - 1e-9) - 1
    draws = [round(1 / one.p_floor) - 1 for one in finest if isinstance(one, Refined)]
    outcome: Literal["limited", "corrected"] = "limited" if limited else "corrected"
    return corrected, Correction(
        outcome, METHODS[constant], alpha, len(tested), needed, len(draws), max(draws, default=0)
    )
