"""Whether the chosen model can be trusted: its checks, and the notes that follow from them."""

import math

import numpy as np
from scipy import special

from ...core.base.arrays import Array
from ...core.base.note import Note
from ..activity import Activity
from ..fitting.checks import MEANINGS, line_tests
from .chosen import Chosen
from .model import Model, Term

#: What drift or a stimulus may add to r_k, as a share of what the process' own memory does.
_TOLERATED_DRIFT, _TOLERATED_RESPONSE = 0.35, 0.1
_RESPONSE_ALPHA, _RESPONSE_CELLS, _FEWEST_TRIALS = 1e-3, 48, 3
_UNEXPLAINED = 0.25  # the share of the squared slopes that a fit may leave
_DRIFT_ALPHA = 1e-3
_ECHO = 0.2
_DETREND_TAUS = 50


class Judged:
    """The checks of one chosen model."""

    def __init__(self, chosen: Chosen) -> None:
        self.chosen, self.process, roles = chosen, chosen.process, chosen.roles
        terms = chosen.model.terms
        self.memory = sum(
            max(t.size, 0) for at, t in enumerate(terms) if t.speed and at not in roles.slow
        )
        self.offset = sum(term.size for term in chosen.model.of_kind("offset"))
        slow = sum(terms[at].size for at in roles.slow)
        #: Between trials, what is too slow to resolve is a difference in their means.
        self.has_trials = len(self.process.observed.whole.lengths) > 1
        self.drift = 0.0
        if chosen.slopes.pieces.are_blocks:
            self.drift = max(slow + self.offset * (not self.has_trials), self._wandering())
        self.responds = _response(self.process.prepared) > _TOLERATED_RESPONSE * self.memory
        self.fits = self._simple_fits()
        plain, shifted = (fit.terms[0].rate for fit in self.fits.values())
        line, p_positive, p_trend = line_tests(chosen.choice.problem.bins.centres, self._main_alone)
        residual = self._main_alone - self.fits["exp"].in_bins(chosen.choice.problem.bins)
        drifts = roles.main in roles.slow or self.drift > _TOLERATED_DRIFT * self.memory
        self.checks = {
            "offset": not (
                drifts and not self.has_trials and self.offset > _TOLERATED_DRIFT * self.memory
            ),
            "tau": bool(1 / 3 < plain / shifted < 3),
            "linear": bool(line >= residual @ residual),
            "positive": bool(p_positive < 0.1),
            "trend": bool(p_trend >= 0.05),
            "drift": not (drifts or self.responds),
            "shape": not (self._misfits() or _is_echo(chosen.slopes.values)),
        }
        self.failed = tuple(name for name in ("offset", "drift", "shape") if not self.checks[name])

    def notes(self) -> list[Note]:
        """Each failed check, and the remedy."""
        notes = [
            Note(f"The check '{name}' failed: {MEANINGS[name]}.", "check-failed", "unusable")
            for name in self.failed
        ]
        if self.responds:
            text = (
                "The trials share a time course, as after a stimulus, and it counts as memory. "
                "subtract_trial_average removes it."
            )
            return [
                *notes,
                Note(text, "shared-time-course", "unusable", {"subtract_trial_average": True}),
            ]
        if not self.checks["drift"]:
            window = self._detrend_window()
            advice = (
                "Remove it with detrend, or analyse" if window else "Record for longer, or analyse"
            )
            text = (
                "A slow change of the mean makes up much of r_k, so the process is not stationary. "
                f"{advice} a steady part of the recording."
            )
            notes.append(Note(text, "drift", "unusable", {"detrend": window} if window else {}))
        elif self.failed:
            text = (
                "No sum of decays and rhythms explains r_k, so tau means little. Look at the plot, "
                "and quote fit_free['half'], the lag at which r_k has halved, which needs no model."
            )
            notes.append(Note(text, "model-rejected", "unusable"))
        return notes

    @property
    def _main_alone(self) -> Array:
        """The slopes without the terms besides the main one and an offset."""
        chosen, problem = self.chosen, self.chosen.choice.problem
        others = tuple(
            term for term in chosen.model.terms if term.speed and term is not chosen.main
        )
        return problem.slopes - Model(others, chosen.model.first).in_bins(problem.bins)

    def _simple_fits(self) -> dict[str, Model]:
        problem, start = self.chosen.choice.problem, Term("decay", self.chosen.main.speed)
        starts = {"exp": [start], "exp_offset": [start, Term("offset")]}
        slopes = self._main_alone[None]
        return {
            name: problem.fits([terms], slopes, 20, 1e-4).model(0) for name, terms in starts.items()
        }

    def _wandering(self) -> float:
        """The share of the variance by which the eighths of the trials differ beyond chance."""
        chosen, activity = self.chosen, self.process.observed.whole
        counts, means, *_ = activity.eighths
        between = (
            np.nansum(counts * (means - activity.trials.means[:, None]) ** 2) / activity.variance
        )
        freedom = np.count_nonzero(counts) - np.count_nonzero(activity.trials.counts)
        steady = (
            t for at, t in enumerate(chosen.model.terms) if t.speed and at not in chosen.roles.slow
        )
        lags = np.arange(1, min(max(activity.longest // 8, 2), 2 * chosen.choice.problem.bins.last))
        curve = Model(tuple(steady), chosen.model.first).curve(lags)
        power = max(1 + 2 * curve @ (1 - 8 * lags / activity.longest), 1.0)
        if not freedom or special.chdtrc(freedom, between / power) > _DRIFT_ALPHA:
            return 0.0
        return float(between - freedom * power) / activity.count

    def _misfits(self) -> bool:
        problem, model = self.chosen.choice.problem, self.chosen.model
        residuals, count = problem.slopes - model.in_bins(problem.bins), len(problem.bins)
        noise = np.sum(self.chosen.slopes.noise.deviations**2) + np.sum(
            1 / (self.chosen.slopes.noise.pairs * problem.bins.widths)
        )
        beyond_noise = model.error > 2 * count + 15 and residuals @ residuals > 4 * noise
        return bool(
            beyond_noise
            and residuals @ residuals > _UNEXPLAINED * (problem.slopes @ problem.slopes)
        )

    def _detrend_window(self) -> int | None:
        """Long against tau, and short against the drift."""
        chosen, activity = self.chosen, self.process.observed.whole
        window = activity.longest / 12
        if chosen.roles.main not in chosen.roles.slow and chosen.main.kind == "decay":
            slow = (0.5 / chosen.model.terms[at].speed for at in chosen.roles.slow)
            tau = 1 / chosen.main.rate
            window = max(min([window, _DETREND_TAUS * tau, *slow]), 15 * tau)
        window = int(float(f"{max(window, 30):.1g}"))
        return (
            window
            if window < min(activity.longest / 3, self.process.settings.detrend or math.inf)
            else None
        )


def _is_echo(slopes: Array) -> bool:
    """Whether one lag stands high above all before it and the next."""
    known = np.nan_to_num(slopes)
    peak = int(np.argmax(known))
    around = np.abs(np.r_[known[:peak], known[peak + 1 : peak + 2]])
    return bool(peak and known[peak] > _ECHO and around.max() < _ECHO * known[peak])


def _response(activity: Activity) -> float:
    """The share of the variance that is a time course common to all trials, if it is clear."""
    trials = np.flatnonzero(activity.trials.counts)
    if len(trials) < _FEWEST_TRIALS:
        return 0.0
    length = int(np.median(activity.lengths[trials]))
    cuts = np.unique(np.linspace(0, length, _RESPONSE_CELLS + 1).astype(np.int64))
    edges = activity.edges[:-1, None] + np.minimum(cuts, activity.lengths[:, None])
    cells = np.append(activity.moments(edges.ravel()).means, np.nan).reshape(edges.shape)[
        trials, :-1
    ]
    cells = cells - activity.trials.means[trials, None]
    cells = np.nan_to_num(cells) / math.sqrt(activity.variance)
    n, mean = len(cells), cells.mean(axis=0)
    covariance = np.einsum("ra,rb->ab", cells - mean, cells - mean) / (n - 1)
    trace, squares = np.trace(covariance), np.sum(covariance**2)
    if not trace > 0:
        return float(np.mean(mean**2))
    # An F test with the degrees of freedom of Greenhouse and Geisser (1959).
    freedom = trace**2 / squares
    p_value = special.fdtrc(freedom, freedom * (n - 1), n * (mean @ mean) / trace)
    return float((mean @ mean - trace / n) / len(mean)) if p_value < _RESPONSE_ALPHA else 0.0
