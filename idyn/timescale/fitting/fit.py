"""What intervals, checks and notes need to know of a fit, whether its model was chosen or named."""

import abc
import math
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.workers import cached_property
from ..models.bins import Bins
from ..models.model import Fits, Model, Term
from ..samples.process import Process
from .slopes import Slopes


class Fit(abc.ABC):
    """One process' slopes and their model."""

    process: Process
    #: The name of the fit function.
    name: str = "auto"
    slopes: Slopes
    #: The fitted lags, their bins, and the value in each bin that the model was fitted to.
    lags: Array
    bins: Bins
    targets: Array
    model: Model
    #: The bins in which replicates are fitted, and those of the fit-free timescales.
    replicate_bins: Bins
    fit_free_bins: Bins
    has_memory: bool = True
    #: The index of the term that gives tau, and of those that are too slow to be told from a drift.
    main_index: int = 0
    slow_indices: Sequence[int] = ()
    #: What is added to binned slopes to undo the bias of a subtracted mean.
    correction: Array | float = 0.0
    #: What a high-pass filter has added to the model, in each bin.
    filter_effect: Array | float = 0.0
    #: Where that filter is only suspected, the fit with a slow rhythm in its place.
    unfiltered: "Fit | None" = None
    #: The models that were nearly chosen, each with the index of its main term; and the same for
    #: the model with its whole offset, if trials are short and that was shrunk.
    rivals: Sequence[tuple[Model, int]] = ()
    unshrunk: tuple[Model, int] | None = None

    @property
    def main(self) -> Term:
        """The term that gives tau."""
        return self.model.terms[self.main_index]

    @property
    def rate(self) -> float:
        """-ln m."""
        return self.main.rate

    @cached_property
    def side_terms(self) -> Array:
        """In each bin, the sum of the terms besides the main one and an offset, and of a filter."""
        terms = tuple(term for term in self.model.terms if term.speed and term is not self.main)
        return Model(terms, self.model.first).in_bins(self.bins) + self.filter_effect

    def filter_effect_at(self, lags: Array) -> Array:
        """`filter_effect` at some lags."""
        return np.interp(
            lags, self.bins.centres, np.broadcast_to(self.filter_effect, len(self.bins))
        )

    def curves(self, fits: Fits, count: int, lags: Array) -> Array:
        """The slopes that each of the first fits predicts at some lags."""
        return fits.model(slice(count)).curve(lags)

    def coefficients(self) -> tuple[Array, float, float]:
        """The slopes by the user's method, and the gain and shift that lead there from the model."""
        return self.slopes.values, 1.0, 0.0

    @abc.abstractmethod
    def parameters(self) -> dict[str, float]:
        """The record's `fit`."""

    @abc.abstractmethod
    def refit(self, model: Model, replicates: Array) -> Fits:
        """The model for each row of slopes in the `replicate_bins`."""

    @abc.abstractmethod
    def simple_fits(self) -> tuple[Model, Model]:
        """One decay without and with an offset, fitted to the targets less the side terms."""

    @abc.abstractmethod
    def rates_by_range(self) -> dict[int, float]:
        """The rate that other ranges of lags give, by their last lag."""


def decay_parameters(term: Term, first: int, dt: float) -> dict[str, float]:
    """A term's tau in the unit of `dt`, and its amplitude at lag 0."""
    tau = dt / term.rate if term.rate else math.inf
    return {"tau": tau, "amplitude": float(term.at_lag_zero(first)[0])}
