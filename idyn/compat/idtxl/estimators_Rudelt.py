"""IDTxl's estimators of history dependence. Entropies are in nats.

`mk` says for each count how many symbols have it, `K` is the number of possible symbols, and `N`
the number of observations, which `mk` implies.
"""

import abc
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import entr

from ...core.base.arrays import Array
from ...core.base.errors import MissingDependencyError
from ...core.settings.model import Model
from ...core.settings.registry import get_estimator
from ...history.contract import MOST_BINS, SymbolTables
from ...history.windows import grid
from . import _windows_rudelt as windows
from ._conventions import DotDict, IDTxlError, a_number, idtxl_errors, known_settings
from ._estimator import SerialEstimator

Counts = Mapping[int, int]
Shares = Mapping[int, float]

#: `get_integration_bounds` spans this many standard deviations on each side of the peak. A Gaussian
#: has about 1e-15 of its mass beyond them.
_PEAK_WIDTHS = 8
#: Its lower bound stays positive, since the prior is not defined at 0.
_SMALLEST_BETA = 1e-50
#: Below this logarithm a float soon loses digits: the smallest normal one is exp(-708).
_SMALLEST_LOGARITHM = -700


class _Settings(Model):
    embedding_step_size: float = Field(
        default=0.005, gt=0, description="The window's step, in seconds."
    )
    normalise: bool = Field(
        default=True, description="Kept for IDTxl; the estimates do not use it."
    )
    normalize: bool = Field(default=True, description="IDTxl's other spelling of normalise.")
    return_averaged_R: bool = Field(
        default=True, description="Kept for IDTxl; see OptimizationRudelt."
    )
    seed: int = Field(default=0, ge=0, description="Seed of this estimator's shuffles.")


class RudeltAbstractEstimator(SerialEstimator, abc.ABC):
    """The helpers on windows and symbols."""

    @idtxl_errors()
    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        self.settings = DotDict(_Settings.of(known_settings(settings, _Settings)).to_dict())
        self._rng = np.random.default_rng(self.settings.seed)

    @abc.abstractmethod
    def estimate(self, *args: Any, **kwargs: Any) -> tuple[float, ...]:
        """The mutual information and R."""

    def get_past_range(
        self, number_of_bins_d: int, first_bin_size: float, scaling_k: float
    ) -> float:
        """The past range T."""
        return grid.past_range(number_of_bins_d, first_bin_size, scaling_k)

    def get_window_delimiters(
        self, number_of_bins_d: int, scaling_k: float, first_bin_size: float
    ) -> list[float]:
        """Where each bin of the window ends, the response included."""
        step = self.settings.embedding_step_size
        return windows.delimiters(number_of_bins_d, scaling_k, first_bin_size, step)

    def get_raw_symbols(
        self, spike_times: Any, embedding: grid.Embedding, first_bin_size: float
    ) -> list[Array]:
        """Each window's spike counts."""
        edges = self.get_window_delimiters(embedding[1], embedding[2], first_bin_size)
        return windows.raw_symbols(spike_times, edges, self.settings.embedding_step_size)

    def get_median_number_of_spikes_per_bin(self, raw_symbols: Any) -> list[float]:
        """Each bin's median count."""
        return list(np.median(raw_symbols, axis=0))

    def symbol_array_to_binary(self, spikes_in_window: Any, number_of_bins_d: int) -> int:
        """The first `number_of_bins_d` bits, highest first, as a number."""
        return windows.as_number(spikes_in_window[:number_of_bins_d])

    def symbol_binary_to_array(self, symbol_binary: int, number_of_bins_d: int) -> Array:
        """A symbol's bits, highest first."""
        return windows.as_bits(symbol_binary, number_of_bins_d).astype(float)

    def get_symbol_counts(self, symbol_array: Any) -> Counter[int]:
        """How often each symbol occurs."""
        return Counter(np.asarray(symbol_array).tolist())

    def get_multiplicities(self, symbol_counts: Counts, alphabet_size: int) -> dict[int, int]:
        """For each count, 0 included, how many symbols have it."""
        observed = Counter(count for count in symbol_counts.values() if count)
        return {**observed, 0: alphabet_size - observed.total()}

    @idtxl_errors()
    def _estimate(self, method: str, symbols: Any, *past_and_current: Any) -> tuple[float, float]:
        if any(np.size(other) != np.size(symbols) for other in past_and_current):
            raise IDTxlError("The arrays of joint, past and current symbols must be equally long.")
        table = SymbolTables.of(symbols, None, MOST_BINS)
        n_bins = max(1, int(table.symbols[-1]).bit_length() - 1)  # the arrays do not tell d
        return self._from_counts(method, table.symbols, table.counts, n_bins)

    @idtxl_errors()
    def _from_counts(
        self, method: str, symbols: Array, counts: Array, n_bins: int
    ) -> tuple[float, float]:
        R = get_estimator(method).estimate(symbols, counts, n_bins, self._rng)
        return R * _entropy(np.bincount(symbols & 1, counts) / counts.sum()), R

    def _from_entropies(
        self,
        entropy: Callable[[Counts, int, int], float],
        joint: tuple[Counts, int],
        past: tuple[Counts, int],
        H_uncond: float,
    ) -> tuple[float, float]:
        H_joint, H_past = (
            entropy(self.get_multiplicities(counts, size), size, sum(counts.values()))
            for counts, size in (joint, past)
        )
        information = H_uncond + H_past - H_joint
        return information, information / H_uncond if H_uncond else math.nan


class RudeltAbstractNSBEstimator(RudeltAbstractEstimator):
    """The terms of the NSB entropy. beta is the concentration of the Dirichlet prior."""

    def d_xi(self, beta: float, K: int) -> float:
        """The prior's density."""
        return _posterior({}, K).prior(beta)

    def d2_xi(self, beta: float, K: int) -> float:
        """The derivative of `d_xi`."""
        return _posterior({}, K).prior(beta, 1)

    def d3_xi(self, beta: float, K: int) -> float:
        """The second derivative of `d_xi`."""
        return _posterior({}, K).prior(beta, 2)

    def rho(self, beta: float, mk: Counts, K: int, N: int) -> Any:
        """The likelihood; a number of mpmath where it is too small for a float."""
        return _exp(_posterior(mk, K).log_likelihood(beta))

    def d_log_rho(self, beta: float, mk: Counts, K: int, N: int) -> float:
        """The derivative of the log likelihood."""
        return _posterior(mk, K).log_likelihood(beta, 1)

    def d2_log_rho(self, beta: float, mk: Counts, K: int, N: int) -> float:
        """The second derivative of the log likelihood."""
        return _posterior(mk, K).log_likelihood(beta, 2)

    def unnormalized_posterior(self, beta: float, mk: Counts, K: int, N: int) -> Any:
        """`rho` times `d_xi`."""
        return _exp(_posterior(mk, K).log_density(beta))

    def d_log_rho_xi(self, beta: float, mk: Counts, K: int, N: int) -> float:
        """The derivative of the log posterior."""
        return _posterior(mk, K).log_density(beta, 1)

    def d2_log_rho_xi(self, beta: float, mk: Counts, K: int, N: int) -> float:
        """The second derivative of the log posterior."""
        return _posterior(mk, K).log_density(beta, 2)

    def log_likelihood_DP_alpha(self, a: float, K1: int, N: int) -> float:
        """What depends on `a` in a Dirichlet process' log likelihood of `K1` distinct symbols."""
        return _posterior({}, K1).process_log_likelihood(a, K1, N)

    def alpha_ML(self, mk: Counts, K1: int, N: int) -> float:
        """The `a` at which `log_likelihood_DP_alpha` is largest."""
        return _posterior(mk, K1).process_mode(K1, N)

    def get_beta_MAP(self, mk: Counts, K: int, N: int) -> float:
        """The most probable beta; NaN if the posterior has no peak."""
        return _posterior(mk, K).mode()

    def get_integration_bounds(self, mk: Counts, K: int, N: int) -> Any:
        """Eight standard deviations each side of the peak, or NaN. `nsb_entropy` needs none."""
        peak = self.get_beta_MAP(mk, K, N)
        if math.isnan(peak):
            return math.nan
        half_width = _PEAK_WIDTHS / math.sqrt(-self.d2_log_rho_xi(peak, mk, K, N))
        return [max(_SMALLEST_BETA, peak - half_width), peak + half_width]

    def H1(self, beta: float, mk: Counts, K: int, N: int) -> float:
        """The entropy expected under one beta."""
        return _posterior(mk, K).mean_entropy(beta)

    @idtxl_errors()
    def nsb_entropy(self, mk: Counts, K: int, N: int) -> float:
        """The NSB entropy."""
        observed = {count: symbols for count, symbols in mk.items() if count}
        return get_estimator("nsb").entropy(np.repeat(list(observed), list(observed.values())), K)


class RudeltNSBEstimatorSymbolsMI(RudeltAbstractNSBEstimator):
    """The NSB estimator."""

    def estimate(
        self, symbol_array: Any, past_symbol_array: Any, current_symbol_array: Any
    ) -> tuple[float, float]:
        """The mutual information and R. The largest symbol stands in for d."""
        return self._estimate("nsb", symbol_array, past_symbol_array, current_symbol_array)

    def nsb_estimator(
        self,
        symbol_counts: Counts,
        past_symbol_counts: Counts,
        alphabet_size: int,
        alphabet_size_past: int,
        H_uncond: float,
    ) -> tuple[float, float]:
        """The mutual information and R, from counts."""
        joint, past = (symbol_counts, alphabet_size), (past_symbol_counts, alphabet_size_past)
        return self._from_entropies(self.nsb_entropy, joint, past, H_uncond)


class RudeltPluginEstimatorSymbolsMI(RudeltAbstractEstimator):
    """The plug-in estimator."""

    def estimate(
        self, symbol_array: Any, past_symbol_array: Any, current_symbol_array: Any
    ) -> tuple[float, float]:
        """The mutual information and R."""
        return self._estimate("plugin", symbol_array, past_symbol_array, current_symbol_array)

    def plugin_entropy(self, mk: Counts, N: int) -> float:
        """The entropy of the observed frequencies."""
        return float(sum(symbols * entr(count / N) for count, symbols in mk.items()))

    def plugin_estimator(
        self,
        symbol_counts: Counts,
        past_symbol_counts: Counts,
        alphabet_size: int,
        alphabet_size_past: int,
        H_uncond: float,
    ) -> tuple[float, float]:
        """The mutual information and R, from counts."""
        joint, past = (symbol_counts, alphabet_size), (past_symbol_counts, alphabet_size_past)
        return self._from_entropies(
            lambda mk, _, N: self.plugin_entropy(mk, N), joint, past, H_uncond
        )


class RudeltBBCEstimator(RudeltAbstractEstimator):
    """NSB with the Bayesian bias criterion."""

    def estimate(
        self,
        symbol_array: Any,
        past_symbol_array: Any,
        current_symbol_array: Any,
        bbc_tolerance: float | None = None,
    ) -> tuple[float, float, float]:
        """The mutual information, R and the bias term. The first two are NaN beyond a tolerance."""
        symbols = symbol_array, past_symbol_array, current_symbol_array
        information, R = self._estimate("nsb", *symbols)
        term = self.get_bbc_term(R, self._estimate("plugin", symbol_array)[1])
        if bbc_tolerance is None or term < a_number(bbc_tolerance, "bbc_tolerance"):
            return information, R, term
        return math.nan, math.nan, term

    def get_bbc_term(self, R_nsb: float, R_plugin: float) -> float:
        """The relative gap between the two estimates; infinite unless `R_nsb` is positive."""
        return abs(R_nsb - R_plugin) / R_nsb if R_nsb > 0 else math.inf

    def bayesian_bias_criterion(self, R_nsb: float, R_plugin: float, bbc_tolerance: float) -> int:
        """1 if the gap is within the tolerance, else 0."""
        return int(self.get_bbc_term(R_nsb, R_plugin) < a_number(bbc_tolerance, "bbc_tolerance"))


class RudeltShufflingEstimator(RudeltAbstractEstimator):
    """The shuffling estimator. X is the response; lists have an entry for X = 0 and for X = 1."""

    def estimate(self, symbol_array: Any) -> tuple[float, float]:
        """The mutual information and R."""
        return self._estimate("shuffling", symbol_array)

    def shuffling_MI(self, symbol_counts: Counts, number_of_bins_d: int) -> float:
        """The mutual information, from counts."""
        return self._from_counts("shuffling", *_columns(symbol_counts), number_of_bins_d)[0]

    def get_P_X_uncond(self, number_of_symbols: Sequence[int]) -> list[float]:
        """P(X)."""
        return [count / sum(number_of_symbols) for count in number_of_symbols]

    def get_P_X_past_uncond(
        self, past_symbol_counts: Sequence[Counts], number_of_symbols: Sequence[int]
    ) -> Shares:
        """P(past)."""
        pooled = sum(map(Counter, past_symbol_counts), Counter[int]())
        return {past: count / sum(number_of_symbols) for past, count in pooled.items()}

    def get_P_X_past_cond_X(
        self, past_symbol_counts: Sequence[Counts], number_of_symbols: Sequence[int]
    ) -> list[Shares]:
        """P(past | X)."""
        return [
            {past: count / total for past, count in counts.items()}
            for counts, total in zip(past_symbol_counts, number_of_symbols, strict=True)
        ]

    def get_H_X_past_uncond(self, P_X_past_uncond: Shares) -> float:
        """H(past)."""
        return _entropy(list(P_X_past_uncond.values()))

    def get_H_X_past_cond_X(
        self, P_X_uncond: Sequence[float], P_X_past_cond_X: Sequence[Shares]
    ) -> float:
        """H(past | X)."""
        return float(np.dot(P_X_uncond, [self.get_H_X_past_uncond(P) for P in P_X_past_cond_X]))

    def get_H0_X_past_cond_X_eq_x(
        self, marginal_probabilities: Any, number_of_bins_d: int
    ) -> float:
        """The sum of the past bits' entropies under one response."""
        chances = np.asarray(marginal_probabilities, float)[:number_of_bins_d]
        return _entropy(chances) + _entropy(1 - chances)

    def get_H0_X_past_cond_X(
        self, marginal_probabilities: Any, number_of_bins_d: int, P_X_uncond: Sequence[float]
    ) -> float:
        """H(past | X), were the past bits independent given X."""
        entropies = [
            self.get_H0_X_past_cond_X_eq_x(p, number_of_bins_d) for p in marginal_probabilities
        ]
        return float(np.dot(P_X_uncond, entropies))

    def get_marginal_frequencies_of_spikes_in_bins(
        self, symbol_counts: Counts, number_of_bins_d: int
    ) -> Array:
        """How often each bit is set, highest first."""
        symbols, counts = _columns(symbol_counts)
        return counts @ windows.as_bits(symbols, number_of_bins_d)

    def get_shuffled_symbol_counts(
        self,
        symbol_counts: Counts,
        past_symbol_counts: Sequence[Counts],
        number_of_bins_d: int,
        number_of_symbols: Sequence[int],
    ) -> tuple[list[Counter[int]], list[Array]]:
        """The pasts' counts after permuting each bit within each response; and the bits' means."""
        shuffled, means = [], []
        for counts in past_symbol_counts:
            bits = windows.as_bits(np.repeat(*_columns(counts)), number_of_bins_d)
            pasts = self._rng.permuted(bits, axis=0) @ (1 << np.arange(number_of_bins_d)[::-1])
            shuffled.append(self.get_symbol_counts(pasts))
            means.append(bits.sum(axis=0) / max(len(bits), 1))
        return shuffled, means


def _posterior(mk: Counts, K: int) -> Any:
    return get_estimator("nsb").posterior(mk, K)


def _columns(counts: Counts) -> tuple[Array, Array]:
    return np.array(list(counts), np.int64), np.array(list(counts.values()), np.int64)


def _entropy(shares: Any) -> float:
    return float(entr(shares).sum())


def _exp(logarithm: float) -> Any:
    if logarithm > _SMALLEST_LOGARITHM:
        return math.exp(logarithm)
    try:
        import mpmath
    except ImportError:
        raise MissingDependencyError(
            f"exp({logarithm:.6g}) is too small for a float. To get it, pip install mpmath."
        ) from None
    return mpmath.exp(logarithm)
