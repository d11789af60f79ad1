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
from .model import Bound, Effort, Fits, Model, Problem, Term

#: The share of the squared error that a step must promise: near rounding, or enough for a replicate.
_EXACT, _ROUGH = Effort(300, share=1e-13), Effort(60, share=1e-6)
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
        problem, slopes = self._problem(bins, slopes), slopes[None]

        def promising(starts: list[list[Term]], iterations: int, count: int) -> list[Model]:
            fits = problem.fits(starts, slopes, _ROUGH._replace(iterations=iterations))
            return [fits.model(row) for row in np.argsort(fits.errors, kind="stable")[:count]]

        if self.name == "complex":
            models = promising(_complex_starts(bins, slopes[0]), 12, count=3)
        elif self.name == "two_timescales":
            pairs = itertools.combinations(problem.decays(ratio=2), 2)
            models = promising([[fast, slow] for slow, fast in pairs], 1, count=6)
        else:
            rest = [_OFFSET] if self.name == "exp_offset" else []
            if self.period:
                rest = [Term("rhythm", 2 * math.pi / self.period, seasonal=True, any_sign=True)]
            decays = problem.decays(ratio=1.5)
            growths = [Term("decay", -t.speed) for t in decays[::2] if t.speed < problem.steepest]
            sides = (
                promising([[term, *rest] for term in side], 0, 1) for side in (decays, growths)
            )
            models = min(sides, key=lambda side: side[0].error)
        return _larger_first(problem.fits([m.terms for m in models], slopes, _EXACT)).best()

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

    def decays(self, ratio: float) -> list[Term]:
        """A grid to start from, which begins with a tau of 20 times the range."""
        low = 0.05 / self.bins.last
        count = int(math.log(self.fastest / low, ratio)) + 1
        return [Term("decay", low * ratio**step) for step in range(count)]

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
    if [term.kind for term in fits.terms] == ["decay", "decay"]:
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
