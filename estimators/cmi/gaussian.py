"""Conditional mutual information of Gaussian variables, and of their Gaussian copula."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from idyn.plugin import Array, Note, NullSampler, kernel, standardised

from ..chunks import in_chunks
from .common import BuiltInCMI, ContinuousSettings, with_noise
from .jidt import ThroughJidt

#: A variable with less than this share of its variance left counts as determined: that is within
#: a hundred roundings of double precision.
_DETERMINED = 1e-14
#: The same for surrogates, whose shares are differences of squares and so lose more digits.
_DETERMINED_SURROGATE = 100 * _DETERMINED
#: With less than this share left, the noise is below 1e-5 of the signal, and a note says so.
_DETERMINISTIC = 1e-10
#: A few milliseconds of work, which is enough to pay for handing it to a thread.
_PRODUCTS_PER_CHUNK = 4_000_000


class GaussianSettings(ContinuousSettings):
    """Settings of `GaussianCMI` and `GaussianCopulaCMI`."""

    noise_level: float = Field(
        default=0.0, ge=0, description="Added noise, in standard deviations; none is needed."
    )
    analytic_null: bool = Field(
        default=False,
        description="Draw the null from the chi-square law instead of flipping signs. It "
        "holds for Gaussian data only.",
    )


class GaussianCMI(BuiltInCMI):
    """Exact for jointly Gaussian variables; sees linear dependence only."""

    in_words = "the Gaussian estimator"
    settings_class = GaussianSettings
    linear = True

    def prepare(self, series: Array, rng: np.random.Generator) -> Array:
        if not self.settings.noise_level:
            return series
        return with_noise(standardised(series), self.settings.noise_level, rng)

    def fewest_rows(self, n_columns: int) -> int:
        return n_columns + 2

    def estimate_rows(self, var1: Array, var2: Array, conditional: Array, times: Array) -> float:
        return float(-0.5 * np.log(_canonical(var1, var2, conditional)[2]).sum()) + 0.0

    def local_values(self, var1: Array, var2: Array, conditional: Array, times: Array) -> Array:
        predicted, actual, unexplained = _canonical(var1, var2, conditional)
        surprise = actual**2 - (actual - predicted) ** 2 / unexplained[:, None]
        local = 0.5 * len(var1) * surprise.sum(axis=0)
        return local - local.mean() - 0.5 * np.log(unexplained).sum()

    def estimate_surrogates(
        self, candidates: Array, var2: Array, conditional: Array, times: Array, orders: Array
    ) -> Array:
        given = _basis(_unit_rows(conditional), np.empty((0, len(var2))))
        axes = np.vstack([given, _basis(_unit_rows(var2), given)])
        columns = _unit_rows(candidates)
        return in_chunks(
            lambda chunk: _permuted_estimates(columns, axes, len(given), orders[chunk]),
            len(orders),
            _PRODUCTS_PER_CHUNK // (columns.size * max(1, len(axes))),
        )

    def null_sampler(
        self, candidates: Array, var2: Array, conditional: Array, trials: Array
    ) -> NullSampler | None:
        if not self.settings.analytic_null:
            return None
        identity = np.arange(len(var2), dtype=np.int32)[None]
        observed = self.estimate_surrogates(candidates, var2, conditional, trials, identity)[0]
        return _ChiSquare(observed, var2.shape[1], len(var2) - conditional.shape[1])

    def notes(self, series: Array, past: Array, present: Array) -> list[str]:
        if _canonical(past, present, past[:, :0])[2].min(initial=1) > _DETERMINISTIC:
            return []
        return [
            Note(
                "The process is deterministic: its past gives its present to within rounding. Its "
                "true storage is infinite, and the estimate only shows the numerical precision.",
                "deterministic",
                "unusable",
            )
        ]


class GaussianCopulaCMI(GaussianCMI):
    """Ranks to normal scores, then Gaussian (Ince et al. 2017): robust to outliers and scale."""

    in_words = "the Gaussian copula estimator (Ince et al. 2017)"
    references: ClassVar[dict[str, str]] = {
        "Ince et al. 2017": (
            "Ince RAA, Giordano BL, Kayser C, Rousselet GA, Gross J, Schyns PG (2017). A "
            "statistical framework for neuroimaging data analysis based on mutual information"
            " estimated via a Gaussian copula. Human Brain Mapping 38, 1541-1573."
        ),
    }

    def prepare(self, series: Array, rng: np.random.Generator) -> Array:
        from scipy.special import ndtri

        recorded = ~np.isnan(series)
        values = super().prepare(series, rng)[recorded]
        _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
        mean_ranks = np.cumsum(counts) - (counts - 1) / 2
        scores = np.full(len(series), np.nan)
        scores[recorded] = ndtri(mean_ranks / (len(values) + 1))[codes]
        return scores


class JidtGaussian(ThroughJidt, GaussianCMI):
    """JIDT's Gaussian estimators."""

    name = "GaussianCMI through JIDT"

    def _calculator(self, x: Array, y: Array, z: Array, times: Array) -> Any:
        # JIDT takes a small variance for none, and so gives 0 for data in volts.
        return self._continuous_calculator("Gaussian", *map(standardised, (x, y, z)))


class JidtGaussianCopula(JidtGaussian, GaussianCopulaCMI):
    """JIDT's Gaussian estimators, on normal scores."""

    name = "GaussianCopulaCMI through JIDT"


class _ChiSquare(NullSampler):
    scheme = "chi-square law"

    def __init__(self, observed: Array, freedom: int, n_rows: int) -> None:
        self.observed, self._freedom = observed, freedom
        self._scale = 2 * max(1, n_rows - 2 - freedom / 2)  # Bartlett's correction

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.chisquare(self._freedom, (count, len(self.observed))) / self._scale


def _canonical(x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    """y's canonical variates given z: as x predicts them, as they are, and the share x misses."""
    given = _basis(_unit_rows(z), np.empty((0, len(x))))
    from_x, from_y = _basis(_unit_rows(x), given), _basis(_unit_rows(y), given)
    overlap = np.einsum("in,jn->ij", from_y, from_x)
    actual = from_y
    if len(from_y) > 1:
        rotation = np.linalg.eigh(overlap @ overlap.T)[1].T
        actual, overlap = np.einsum("ij,jn->in", rotation, from_y), rotation @ overlap
    predicted = np.einsum("ij,jn->in", overlap, from_x)
    return predicted, actual, np.clip(((actual - predicted) ** 2).sum(axis=1), _DETERMINED, 1)


def _unit_rows(columns: Array) -> Array:
    """Each column as a centred row of length 1, or of zeros if it is constant."""
    return _to_unit(np.array(columns.T, dtype=np.float64, order="C"))


@kernel(fastmath={"reassoc", "contract"})
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _to_unit(rows: Array) -> Array:
    for row in rows:
        origin, total = row[0], 0.0  # so that an offset cancels no digits
        for i in range(len(row)):
            row[i] -= origin
            total += row[i]
        for i in range(len(row)):
            row[i] -= total / len(row)
        length = math.sqrt(_dot(row, row))
        scale = 1 / length if length > 0 else 0.0
        for i in range(len(row)):
            row[i] *= scale
    return rows


@kernel
def _basis(rows: Array, given: Array) -> Array:
    """An orthonormal basis of what the unit `rows` add to the orthonormal `given`."""
    rank = 0
    for row in rows:
        for _ in range(2):  # the second pass removes the first's rounding
            for a in range(len(given) + rank):
                axis = given[a] if a < len(given) else rows[a - len(given)]
                projection = _dot(row, axis)
                for i in range(len(row)):
                    row[i] -= projection * axis[i]
        residual = _dot(row, row)
        if residual > _DETERMINED:
            scale = 1 / math.sqrt(residual)
            for i in range(len(row)):
                rows[rank, i] = row[i] * scale
            rank += 1
    return rows[:rank]


@kernel
def _permuted_estimates(columns: Array, axes: Array, n_given: int, orders: Array) -> Array:
    """The estimates from each reordered column's projections on the condition's and var2's axes."""
    estimates = np.zeros((len(orders), len(columns)))
    permuted = np.empty(columns.shape[1])
    for s in range(len(orders)):
        order = orders[s]
        for c in range(len(columns)):
            column = columns[c]
            for i in range(len(permuted)):
                permuted[i] = column[np.uint32(order[i])]
            residual, explained = _dot(permuted, permuted), 0.0
            for a in range(n_given):
                residual -= _dot(permuted, axes[a]) ** 2
            for a in range(n_given, len(axes)):
                explained += _dot(permuted, axes[a]) ** 2
            if residual > _DETERMINED_SURROGATE:
                unexplained = 1 - explained / residual
                if not unexplained > _DETERMINED_SURROGATE:
                    unexplained = _DETERMINED
                estimates[s, c] = -0.5 * math.log(unexplained)
    return estimates
