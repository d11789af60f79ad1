"""A fit's terms as the components of its record."""

import math
from typing import Any

import numpy as np

from ...core.inference.intervals import NO_INTERVAL
from ..components import Component
from ..fitting.chosen import ChosenFit
from ..fitting.fit import Fit
from ..fitting.slopes import CLEAR_DEFICIT
from .intervals import Uncertainty

#: In seconds. Bursts and refractoriness are over sooner, and changes of the rate take longer.
_LONGEST_BURST = 0.03


def components_of(fit: Fit, uncertainty: Uncertainty | None) -> list[Component]:
    """The one that gives tau; then decays from slow to fast, rhythms, and what is slower than all."""
    terms, is_chosen = fit.model.terms, isinstance(fit, ChosenFit)

    def rank(index: int) -> tuple[Any, ...]:
        is_last = not terms[index].speed or index in fit.slow_indices
        return index != fit.main_index, is_last, terms[index].kind, terms[index].speed

    listed = [i for i, t in enumerate(terms) if (t.size if is_chosen else t.kind != "gaussian")]
    components = [_component(fit, index, uncertainty) for index in sorted(listed, key=rank)]
    labels = [component["label"] for component in components]
    if is_chosen and "refractoriness" not in labels and (skipped := _skipped_lags(fit)):
        components.insert(max(1, labels.count("decay") + labels.count("bursts")), skipped)
    return components


def _decay(label: str, tau: float, amplitude: float) -> Component:
    return {
        "kind": "decay",
        "label": label,
        "tau": tau,
        "tau_ci": NO_INTERVAL,
        "amplitude": amplitude,
    }


def _component(fit: Fit, index: int, uncertainty: Uncertainty | None) -> Component:
    term, dt = fit.model.terms[index], fit.process.dt

    def time(rate: float) -> float:
        return dt / rate if rate > 0 else math.inf

    if term.kind == "offset":
        return _decay("offset", math.inf, term.size) | {"kind": "offset"}
    amplitudes = list(map(float, term.at_lag_zero(fit.model.first)))
    component = _decay(_label(fit, index), time(term.rate), amplitudes[0])
    if uncertainty and index != fit.main_index:
        slow, fast = uncertainty.rate(index)
        component["tau_ci"] = (time(fast), time(slow))
    if term.kind in ("decay", "dip"):
        return component
    low, high = uncertainty.period(index) if uncertainty else NO_INTERVAL
    return component | {
        "kind": "rhythm",
        "period": dt * term.period,
        "period_ci": (dt * low, dt * high),
        "harmonics": tuple(amplitudes[1 : term.harmonics]),
        "sine": amplitudes[-1] if term.has_sine else 0.0,
    }


def _label(fit: Fit, index: int) -> str:
    process, term, slopes = fit.process, fit.model.terms[index], fit.slopes.values
    if index in fit.slow_indices:
        return "drift"
    if term.kind in ("rhythm", "oscillation"):
        return "seasons" if term.seasonal else "rhythm"
    if not isinstance(fit, ChosenFit):
        return "decay" if term.rate > 0 else "growth"
    is_brief = process.are_spikes and (process.settings.bin_size or 1) < _LONGEST_BURST * term.rate
    if term.kind == "decay":  # in a burst, a spike at least doubles the chance of another
        return "bursts" if is_brief and term.size > process.raw.mean else "decay"
    if process.are_spikes:
        return "refractoriness" if is_brief else "dip"
    return "dip" if slopes[0] < np.nanmax(slopes) else "smoothing"


def _skipped_lags(fit: Fit) -> Component | None:
    """The decay that has the depth and the area of what the skipped first lags lack."""
    process, lags = fit.process, np.arange(1, fit.model.first)
    if process.settings.lags() or not len(lags):
        return None
    deficits = np.nan_to_num(fit.model.curve(lags) - fit.slopes.at(lags))
    depth, area = float(deficits[0]), float(deficits.sum())
    if not (depth > CLEAR_DEFICIT / math.sqrt(process.activity.count) and area > 0):
        return None
    tau = max(area / depth, 1.0)
    label = "refractoriness" if process.are_spikes or process.raw.mean < 1 else "dip"
    return _decay(label, process.dt * tau, -depth * math.exp(1 / tau))
