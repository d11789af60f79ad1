"""The fit functions that have a name, as sums of terms that are fitted by plain least squares."""

import abc
import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ..settings import PARAMETERS
from .bins import Bins
from .model import Bound, Effort, Fits, Model, Problem, Term, shapes_of

#: The share of the squared error that a step must promise: near rounding, or enough for a replicate.
_EXACT, _ROUGH = Effort(300, share=1e-13), Effort(60, share=1e-6)
#: This many steps show which minimum a start leads to.
_PROBE = _ROUGH._replace(iterations=12)
#: Beyond this many lags, a fit takes longer than preparing it does.
_MOST_SINGLE_LAGS = 1024
_OFFSET = Term("offset", any_sign=True)


class FitFunction(abc.ABC):
    """A given model of r_k. The first of its terms gives tau."""

    name: str
    #: The names of its parameters.
    names: tuple[str, ...]
    #: The length of its season, if it has one.
    period: float | None = None

    def coarse_bins(self, lags: Array) -> Bins:
        """As few bins as give nearly the same fit as the lags themselves."""
        return Bins.single(lags)

    def fine_bins(self, lags: Array) -> Bins:
        """The lags themselves, unless they are too many for repeated fits."""
        return Bins.single(lags) if len(lags) < _MOST_SINGLE_LAGS else self.coarse_bins(lags)

    @abc.abstractmethod
    def fit(self, bins: Bins, slopes: Array) -> Model:
        """The best fit, searched widely."""

    @abc.abstractmethod
    def refit(self, bins: Bins, slopes: Array, start: Any) -> Any:
        """The `Fits` to each row of slopes, searched from the model `start`."""

    @abc.abstractmethod
    def values(self, model: Any, dt: float = 1.0) -> Array:
        """The parameters in the order of `names`, with times in the unit of `dt`."""

    def parameters(self, model: Model, dt: float = 1.0) -> dict[str, float]:
        """The parameters by name."""
        return dict(zip(self.names, self.values(model, dt).tolist(), strict=True))


class BuiltIn(FitFunction):
    """One of the functions of `PARAMETERS`. Only the seasonal one needs the `period`."""

    def __init__(self, name: str, period: float | None = None) -> None:
        self.name, self.names = name, PARAMETERS[name]
        self.period = period if name == "seasonal" else None

    def coarse_bins(self, lags: Array) -> Bins:
        is_smooth = self.name not in ("seasonal", "complex") and np.ptp(lags) < len(lags)
        return Bins.widening(lags) if is_smooth else Bins.single(lags)

    def fit(self, bins: Bins, slopes: Array) -> Model:
        problem, targets = self._problem(bins, slopes), slopes[None]
        # The `n_kept` best of many starts, after a few steps each, are searched to the end.
        if self.name == "complex":
            fits, n_kept = problem.fits(_complex_starts(bins, slopes), targets, _PROBE), 3
        elif self.name == "two_timescales":
            pairs = np.array(list(itertools.combinations(problem.rates(ratio=2), 2)))
            fits, n_kept = problem.improved([Term("decay")] * 2, pairs, targets, Effort(1)), 6
        else:
            fits, n_kept = self._one_rate(problem), 1
        shapes = fits.shapes[np.argsort(fits.errors, kind="stable")[:n_kept]]
        return _larger_first(problem.improved(fits.terms, shapes, targets, _EXACT)).best()

    def refit(self, bins: Bins, slopes: Array, start: Model) -> Fits:
        return _larger_first(self._problem(bins, slopes[0]).fits([start.terms], slopes, _ROUGH))

    def values(self, model: Model, dt: float = 1.0) -> Array:
        def pair(term: Term) -> list[Any]:
            return [dt * timescale(term.rate), term.at_lag_zero(model.first)[0]]

        main, *others = model.terms
        if self.name == "two_timescales":  # the faster comes first
            both = np.hstack(pair(main) + pair(others[0]))
            return np.where(main.rate >= others[0].rate, both, both[..., [2, 3, 0, 1]])
        if self.name == "complex":
            wave, gaussian, offset = others
            shape = [wave.exponent, 1 / (dt * wave.period)]
            return np.hstack([*pair(main), offset.size, *pair(wave), *shape, *pair(gaussian)])
        return np.hstack(pair(main) + [term.size for term in others])

    def _one_rate(self, problem: "_PlainProblem") -> Fits:
        """The errors on a grid of decays or of growths, whichever holds the best."""
        rest = [_OFFSET] if self.name == "exp_offset" else []
        if self.period:
            rest = [Term("rhythm", 2 * math.pi / self.period, seasonal=True, any_sign=True)]
        decays, sides = problem.rates(ratio=1.5), []
        for rates in (decays, -decays[decays < problem.steepest][::2]):
            terms = [Term("decay", rates[0]), *rest]
            shapes = shapes_of(terms).repeat(len(rates), axis=0)
            shapes[:, 0] = rates
            sides.append(problem.improved(terms, shapes, problem.slopes[None], Effort(0)))
        return min(sides, key=lambda fits: fits.errors.min())

    def _problem(self, bins: Bins, slopes: Array) -> "_PlainProblem":
        is_signed = self.name in ("exp", "seasonal")
        return _PlainProblem(bins, slopes, np.sqrt(bins.widths)[None], is_signed)


@dataclasses.dataclass(frozen=True)
class _PlainProblem(Problem):
    """Each lag counts alike, and a decay may grow instead."""

    #: Whether a rate may pass through 0. Beside an offset it may not, since the two coincide there.
    is_signed: bool = False

    @property
    def slowest(self) -> float:
        """A slower decay is a straight line."""
        return 1e-3 / self.bins.last

    @property
    def steepest(self) -> float:
        """The squares of a steeper growth come near overflow."""
        return min(100 / self.bins.last, self.fastest)

    def schedule(self, n_shapes: int) -> tuple[float, float, float]:
        """A single rate starts near its minimum. Several may have far to go, and need caution."""
        return (1e-6, 0.3, 100.0) if n_shapes == 1 else (1e-2, 1e-3, 100.0)

    def rates(self, ratio: float) -> Array:
        """A grid to start from, which begins with a tau of 20 times the range."""
        low = 0.05 / self.bins.last
        return low * ratio ** np.arange(int(math.log(self.fastest / low, ratio)) + 1)

    def bounds(self, term: Term) -> list[Bound]:
        first, last = self.bins.first, self.bins.last
        if term.kind == "decay" and self.is_signed:
            return [(-self.steepest, self.fastest, False)]
        if term.kind == "decay" and term.speed < 0:
            return [(-self.steepest, -self.slowest, False)]
        if term.kind == "decay":
            return [(self.slowest, self.fastest, False)]
        if (
            term.kind == "gaussian"
        ):  # it corrects the first lags, and must not stand in for the decay
            return [(1 / max(last / 16, first), 2 / first, True)]
        if term.kind == "oscillation":  # from one cycle over all lags, to Nyquist's limit
            step = self.bins.for_solver[1] or 1.0
            speeds = (2 * math.pi * min(1 / last, 0.25 / step), math.pi / step, False)
            return [speeds, (0.01 / last, 0.5 / step, True), (1 / 3, 3, False)]
        return super().bounds(term)


def timescale(rate: Any) -> Any:
    """tau in samples for a rate; infinite for 0."""
    with np.errstate(divide="ignore"):
        return np.divide(1.0, rate)


def _larger_first(fits: Fits) -> Fits:
    """Of two decays, the one with the larger amplitude at lag 0 gives tau."""
    if len(fits.terms) == 2 and fits.terms[1].kind == "decay":
        swapped = np.argmax(fits.amplitudes * np.exp(fits.shapes * fits.first), axis=1) == 1
        for table in (fits.shapes, fits.amplitudes):
            table[swapped] = table[swapped, ::-1]
    return fits


def _complex_starts(bins: Bins, slopes: Array) -> list[list[Term]]:
    """Starts around the fit of exp_offset, at the strongest frequencies of what that leaves."""
    plain, lags, last = BuiltIn("exp_offset").fit(bins, slopes), bins.starts, int(bins.last)
    residuals = np.zeros(last + 1)
    residuals[lags.astype(int)] = slopes - plain.curve(lags)
    padded = 8 * last
    spectrum = np.fft.rfft(residuals, padded).real  # the oscillation is a cosine
    inner = spectrum[1:-1]
    peaks = 1 + np.flatnonzero((inner >= spectrum[:-2]) & (inner >= spectrum[2:]))
    peaks = peaks[peaks <= padded / 2 / np.diff(lags).min()]
    strongest = peaks[np.argsort(-spectrum[peaks], kind="stable")[:3]] if len(peaks) else [8]
    return [
        [
            Term("decay", rate),
            Term("oscillation", 2 * math.pi / period, 1 / tau),
            Term("gaussian", 1 / width, exponent=2, any_sign=True),
            _OFFSET,
        ]
        for period in padded / np.array(strongest)
        for rate in (abs(plain.terms[0].rate), 3 / last)
        for tau in (last / 2, 1.5 * period)
        for width in (1.5 * bins.first, max(last / 40, 3 * bins.first))
    ]
