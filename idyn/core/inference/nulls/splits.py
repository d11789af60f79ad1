"""The permutation test that reassigns trials or subjects to the two sides."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array
from ...base.note import Note
from ..sequential import Verdict, is_significant, p_value, permutation_test

#: The splits that estimate the centre of the null: a tenth of `n_perm`, within these limits. An
#: inexact centre costs a little power, and no validity.
_PILOT_SPLITS = (10, 50)


@dataclasses.dataclass(frozen=True)
class Splits:
    """The ways to put `n_a` members on side a and `n_b` on side b; a row of booleans each.

    The members of a come first. If `paired`, the i-th of a swaps only with the i-th of b.
    """

    n_a: int
    n_b: int
    paired: bool

    @property
    def count(self) -> int:
        """The number of splits."""
        return 2**self.n_a if self.paired else math.comb(self.n_a + self.n_b, self.n_a)

    @property
    def smallest_p(self) -> float:
        """The p-value of the most extreme split. With equal sides, its mirror image ties."""
        return (2 if self.n_a == self.n_b else 1) / self.count

    @property
    def scheme(self) -> str:
        """How the members are reassigned, in words."""
        return "swapped within pairs" if self.paired else "permuted"

    @property
    def observed(self) -> Array:
        """The split of the data, as a single row."""
        return (np.arange(self.n_a + self.n_b) < self.n_a)[None]

    def every(self) -> Array:
        """All splits, the observed one first."""
        if self.paired:
            stays = np.array(list(itertools.product((True, False), repeat=self.n_a)))
            return np.hstack([stays, ~stays])
        members = range(self.n_a + self.n_b)
        rows = np.zeros((self.count, len(members)), bool)
        np.put_along_axis(rows, np.array(list(itertools.combinations(members, self.n_a))), True, 1)
        return rows

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Random splits."""
        if self.paired:
            stays = rng.random((count, self.n_a)) < 0.5
            return np.hstack([stays, ~stays])
        return rng.permuted(np.repeat(self.observed, count, axis=0), axis=1)

    def notes(self, members: str, n_perm: int, alpha: float) -> list[Note]:
        """A caution if no outcome could be significant."""
        if not n_perm or is_significant(self.smallest_p, alpha):
            return []
        enough = next(
            n
            for n in itertools.count(1)
            if is_significant(Splits(n, n, self.paired).smallest_p, alpha)
        )
        return [
            Note(
                f"Too few {members}: {self.n_a} against {self.n_b} cannot give a p-value below "
                f"{self.smallest_p:.2g}, so nothing can be significant. That takes {enough} {members} "
                "per side.",
                "too-few-to-permute",
            )
        ]


@dataclasses.dataclass(frozen=True)
class SplitTest:
    """A test's verdict, the centre of its null distribution, and how it permuted, in words."""

    verdict: Verdict = dataclasses.field(default_factory=Verdict)
    centre: float = math.nan
    scheme: str = ""


def split_test(
    statistic: Callable[[Array], Array],
    observed: float,
    splits: Splits,
    n_perm: int,
    alpha: float,
    rng: np.random.Generator,
) -> SplitTest:
    """Test whether `observed` lies further from the centre of the null than chance would put it.

    `statistic` gives one value per split. With unequal sides an estimator's bias moves that centre
    away from 0, and a test around 0 would be blind in one direction.
    """
    if not n_perm:
        return SplitTest()
    if splits.count <= n_perm + 1:
        test = against_null(observed, statistic(splits.every()[1:]), splits, alpha)
        return dataclasses.replace(test, scheme=f"{test.scheme}, in every way")

    # Separate splits fix the centre, so that the test may stop early and stay valid.
    n_pilot = int(np.clip(n_perm // 10, *_PILOT_SPLITS))
    centre = (
        0.0 if splits.n_a == splits.n_b else _finite_median(statistic(splits.draw(n_pilot, rng)))
    )
    batches = []

    def draw(count: int) -> tuple[float, Array]:
        batches.append(statistic(splits.draw(count, rng)))
        return abs(observed - centre), abs(batches[-1] - centre)

    verdict = permutation_test(draw, n_perm, alpha)
    signed = np.concatenate(batches)[: np.size(verdict.null_distribution)]  # type: ignore[arg-type]
    return SplitTest(dataclasses.replace(verdict, null_distribution=signed), centre, splits.scheme)


def against_null(observed: float, null: Array, splits: Splits, alpha: float) -> SplitTest:
    """The test on splits that were all measured. With unequal sides, a bias moves the centre."""
    centre = 0.0 if splits.n_a == splits.n_b else _finite_median(np.append(null, observed))
    floor = max(splits.smallest_p, 1 / (1 + len(null)))
    p = max(p_value(abs(observed - centre), abs(null - centre)), floor)
    return SplitTest(Verdict(p, floor, is_significant(p, alpha), null), centre, splits.scheme)


def _finite_median(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else 0.0
