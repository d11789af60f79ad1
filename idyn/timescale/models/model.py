"""A sum of terms, and fitting it to binned slopes. A rate is 1 / tau, or -ln m."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import cached_property, parallel_map
from . import solver
from .bins import Bins

#: A shape's lowest and highest value, and whether it is searched on a logarithmic scale.
Bound = tuple[float, float, bool]

#: A rhythm that fades faster, per radian, is over before it has turned negative.
_MOST_DAMPING = 0.4
#: Products of a bin and two shapes. Less work takes less time than handing it to another thread.
_WORK_PER_TASK = 1_000_000
_N_SHAPES = {"offset": 0, "decay": 1, "dip": 1, "gaussian": 1, "rhythm": 2, "oscillation": 3}
_COLUMNS = {
    "offset": solver.CONSTANT,
    "decay": solver.DECAY,
    "dip": solver.DECAY,
    "gaussian": solver.GAUSSIAN,
    "rhythm": solver.COSINE,
    "oscillation": solver.OSCILLATION,
}


class Term(NamedTuple):
    """One term of a model; `solver` has the formulas. Its numbers may be columns, a row per fit.

    A dip is a decay of negative amplitude, as refractoriness makes. Only the function `complex` has
    an oscillation and a Gaussian.
    """

    kind: Literal["decay", "dip", "rhythm", "offset", "oscillation", "gaussian"]
    #: The rate of a decay, which is negative for growth; or radians per sample.
    speed: Any = 0.0
    #: The rate of a rhythm per radian, or of an oscillation per sample.
    damping: Any = 0.0
    exponent: Any = 1.0
    harmonics: int = 1
    #: Whether a rhythm has a sine beside its cosine, and whether its period is known.
    has_sine: bool = False
    seasonal: bool = False
    #: Whether the amplitude is free to take either sign.
    any_sign: bool = False
    #: For a rhythm, of each harmonic and then of the sine. `Fits` needs the shapes first, and this last.
    amplitudes: tuple[Any, ...] = ()

    @property
    def rate(self) -> Any:
        """The rate at which it fades."""
        if self.kind == "rhythm":
            return self.speed * self.damping
        return self.damping if self.kind == "oscillation" else self.speed

    @property
    def period(self) -> Any:
        """The period of a rhythm or an oscillation."""
        return 2 * math.pi / self.speed

    @property
    def shapes(self) -> tuple[Any, ...]:
        """Its parameters besides the amplitudes."""
        return self[1 : 1 + _N_SHAPES[self.kind]]

    @property
    def size(self) -> Any:
        """Its amplitude; for all that fades exponentially, at the first lag."""
        return sum(self.amplitudes[: self.harmonics])

    def at_lag_zero(self, first: int) -> list[Any]:
        """Its amplitudes at lag 0."""
        factor = 1 if self.kind in ("oscillation", "gaussian") else np.exp(self.rate * first)
        return [amplitude * factor for amplitude in self.amplitudes]

    def envelope(self, lags: Array, first: int) -> Array:
        """How far it has faded. It is extrapolated by at most one tau before the first lag."""
        if self.kind in ("oscillation", "gaussian"):
            return np.exp(-((self.rate * lags) ** self.exponent))
        return np.exp(-self.rate * np.maximum(lags - first, -1 / (abs(self.rate) + 1e-12)))

    def curve(self, lags: Array, first: int) -> Array:
        """Its value at some lags."""
        if self.kind not in ("rhythm", "oscillation"):
            return self.size * self.envelope(lags, first)
        angles, cosines = self.speed * lags, enumerate(self.amplitudes[: self.harmonics], 1)
        waves = sum(amplitude * np.cos(harmonic * angles) for harmonic, amplitude in cosines)
        if self.has_sine:
            waves = waves + self.amplitudes[-1] * np.sin(angles)
        return waves * self.envelope(lags, first)


@dataclasses.dataclass(frozen=True)
class Model:
    """Fitted terms, the first lag that they refer to, and their weighted squared error."""

    terms: tuple[Term, ...]
    first: int
    error: Any = math.nan

    @property
    def offset(self) -> float:
        """The offset, or 0."""
        return float(sum(term.size for term in self.of_kind("offset")))

    @property
    def n_parameters(self) -> int:
        """The number of shapes and amplitudes."""
        return sum(len(term.shapes) + term.harmonics + term.has_sine for term in self.terms)

    def curve(self, lags: Array) -> Array:
        """The value at each lag."""
        return sum((term.curve(lags, self.first) for term in self.terms), np.zeros(len(lags)))

    def envelope(self, lags: Array) -> Array:
        """The sum of the terms' sizes at each lag."""
        sizes = (abs(term.size) * term.envelope(lags, self.first) for term in self.terms)
        return sum(sizes, np.zeros(len(lags)))

    def of_kind(self, kind: str) -> list[Term]:
        """Some of the terms, the slowest first."""
        return sorted((term for term in self.terms if term.kind == kind), key=lambda t: t.speed)

    def in_bins(self, bins: Bins) -> Array:
        """The mean in each bin. The bins begin at the first lag."""
        if not self.terms:
            return np.zeros(len(bins))
        amplitudes = [amplitude for term in self.terms for amplitude in term.amplitudes]
        return np.einsum(
            "c,cb->b", amplitudes, columns_in(bins, self.terms, shapes_of(self.terms))[0]
        )


class Fits(NamedTuple):
    """Several fits of the same terms, with a row for each."""

    terms: Sequence[Term]
    first: int
    shapes: Array
    amplitudes: Array
    errors: Array

    def model(self, rows: int | slice) -> Model:
        """One of the fits; or several, as terms whose numbers are columns."""
        shapes, amplitudes = (
            list(table[rows].T[:, :, None]) if isinstance(rows, slice) else table[rows].tolist()
            for table in (self.shapes, self.amplitudes)
        )
        terms = []
        for term in self.terms:
            n_shapes, n_amplitudes = _N_SHAPES[term.kind], term.harmonics + term.has_sine
            fixed: tuple[Any, ...] = term[1 + n_shapes : -1]
            fitted: list[Any] = [*shapes[:n_shapes], *fixed, tuple(amplitudes[:n_amplitudes])]
            terms.append(Term(term.kind, *fitted))
            del shapes[:n_shapes], amplitudes[:n_amplitudes]
        return Model(tuple(terms), self.first, self.errors[rows])

    def best(self) -> Model:
        """The fit with the least error."""
        return self.model(int(np.argmin(self.errors)))


class Effort(NamedTuple):
    """A search ends after `iterations`, or once a step promises less than `gain` + `share` error."""

    iterations: int
    gain: float = 0.0
    share: float = 0.0


@dataclasses.dataclass(frozen=True)
class Problem:
    """Binned slopes, and their weights: a lower triangular matrix, or one row for its diagonal."""

    bins: Bins
    slopes: Array
    weights: Array
    #: The rate below which a filter makes all decays look alike.
    least_rate: float = dataclasses.field(default=0.0, kw_only=True)

    @property
    def slowest(self) -> float:
        """A slower decay loses under 2 % over all lags, and so is an offset."""
        return max(0.02 / self.bins.last, self.least_rate)

    @cached_property
    def fastest(self) -> float:
        """A faster decay is over within one bin, or its amplitude at lag 0 is absurd."""
        return min(8 / float(self.bins.starts[1] - self.bins.first), 100 / self.bins.first)

    def bounds(self, term: Term) -> list[Bound]:
        """The bounds of a term's shapes."""
        if term.seasonal:
            return [(term.speed, term.speed, True), (0, 0, False)]
        if term.kind == "rhythm":  # from a twentieth of a cycle over all lags, to Nyquist's limit
            speeds = (0.3 / self.bins.last, math.pi / term.harmonics, True)
            return [speeds, (0, _MOST_DAMPING, False)]
        return [] if term.kind == "offset" else [(self.slowest, self.fastest, True)]

    def up_to(self, last_lag: int) -> "Problem":
        """The same without the bins that begin beyond a lag."""
        n = np.count_nonzero(self.bins.starts <= last_lag)
        bins = Bins(self.bins.starts[:n], self.bins.widths[:n])
        weights = np.ascontiguousarray(self.weights[:n, :n])
        return Problem(bins, self.slopes[:n], weights, least_rate=self.least_rate)

    def schedule(self, n_shapes: int) -> tuple[float, float, float]:
        """As for `solver.solve`. A step at most doubles a rate, so that terms keep their roles."""
        return 1e-4, 0.03, 0.7

    def effort(self, iterations: int, tolerance: float) -> Effort:
        """Weighted errors are about 1 per bin. The `tolerance` grows where they are larger."""
        return Effort(iterations, tolerance, tolerance / len(self.bins))

    def best(self, *starts: Sequence[Term]) -> Model:
        """The best fit from several starts, which have the same kinds of terms."""
        return self.fits(starts, self.slopes[None], self.effort(40, 1e-6)).best()

    def fits(self, starts: Sequence[Sequence[Term]], slopes: Array, effort: Effort) -> Fits:
        """A fit for each start, or for each row of slopes."""
        shapes = shapes_of(*starts).repeat(max(1, len(slopes) // len(starts)), axis=0)
        return self.improved(starts[0], shapes, slopes, effort)

    def improved(self, terms: Sequence[Term], shapes: Array, slopes: Array, effort: Effort) -> Fits:
        """A fit from each row of `shapes`, which is overwritten."""
        count = len(shapes)
        columns = _columns(terms)
        bounds = np.array([bound for term in terms for bound in self.bounds(term)], float)
        amplitudes, errors = np.empty((count, len(columns))), np.empty(count)
        if len(self.weights) == 1:
            targets = np.multiply(slopes, self.weights, order="C")
        else:
            targets = np.einsum("rb,ab->ra", slopes, self.weights, order="C")

        search = (*self.bins.for_solver, self.weights, columns, bounds.reshape(-1, 3))
        pace = (self.schedule(len(bounds)), tuple(effort))

        def run(rows: slice) -> None:
            target = targets if len(targets) == 1 else targets[rows]
            solver.solve(*search, *pace, target, shapes[rows], amplitudes[rows], errors[rows])

        work = len(self.bins) * len(bounds) ** 2 * (1 + min(effort.iterations, 4 * len(bounds)))
        size = 1 + _WORK_PER_TASK // max(work, 1)
        parallel_map(run, [slice(first, first + size) for first in range(0, count, size)])
        return Fits(terms, self.bins.first, shapes, amplitudes, errors)


def columns_in(bins: Bins, terms: Sequence[Term], shapes: Array) -> Array:
    """The columns (rows of shapes, columns, bins) of some terms, each of amplitude 1."""
    columns = _columns(terms)
    values = np.empty((len(shapes), len(columns), len(bins)))
    solver.evaluate(*bins.for_solver, columns, shapes, values)
    return values


def shapes_of(*models: Sequence[Term]) -> Array:
    """A row of shapes for each list of terms."""
    return np.array([[shape for term in terms for shape in term.shapes] for terms in models], float)


def _columns(terms: Sequence[Term]) -> Array:
    """The solver's description of the terms."""
    columns, first_shape = [], 0
    for term in terms:
        shapes = (first_shape, _N_SHAPES[term.kind])
        sign = 0 if term.any_sign else -1 if term.kind == "dip" else 1
        harmonics = range(1, term.harmonics + 1) if term.kind == "rhythm" else [0]
        columns += [(_COLUMNS[term.kind], *shapes, harmonic, sign) for harmonic in harmonics]
        if term.has_sine:
            columns.append((solver.SINE, *shapes, 1, 0))
        first_shape += _N_SHAPES[term.kind]
    return np.array(columns, np.int64).reshape(-1, 5)
