"""What a filter leaves of a timescale."""

import dataclasses
from collections.abc import Iterator

from ...core.base.note import Note
from ...core.describe.wording import number
from ...core.diagnostics.low_pass import low_pass_in
from ..fitting.chosen import ChosenFit
from ..fitting.fit import Fit
from ..models.model import Model, Term
from ..samples.process import Process

#: A decay whose knee is below twice the corner shows little more than its tail, which fixes no tau.
_KNEE_ABOVE_CORNER = 2
#: A first-order filter and a decay can swap. Within this factor, either is a plausible filter.
_SWAPPABLE = 10
#: tau is the slowest decay only if one this much slower, and as strong, would have raised the
#: weighted error by this much: three standard errors.
_SLOWER, _VISIBLE = 40, 9.0


def hides_slower_decay(fit: Fit) -> bool:
    """Whether a high-pass filter leaves tau without an upper limit."""
    if not (isinstance(fit, ChosenFit) and fit.noise.response and fit.main.kind == "decay"):
        return False
    factor = _SWAPPABLE if _may_swap(fit) else _KNEE_ABOVE_CORNER
    if fit.rate < factor * fit.noise.response.corner:
        return True
    hidden = Term("decay", fit.rate / _SLOWER, amplitudes=fit.main.amplitudes)
    rest = fit.problem.slopes - Model((hidden,), fit.model.first).in_bins(fit.bins)
    beside = dataclasses.replace(fit.problem, slopes=rest).best(fit.model.terms)
    return bool(beside.error < fit.model.error + _VISIBLE)


def _may_swap(fit: ChosenFit) -> bool:
    """Whether the decay could be the filter, and the filter the decay. A declared corner settles it."""
    assert fit.noise.response
    high_pass, declared = fit.noise.response.high_pass, fit.process.declared("highpass") or 0
    return high_pass.may_be_first_order and high_pass.corner > _KNEE_ABOVE_CORNER * declared


def on_high_pass(fit: Fit, is_lower_bound: bool) -> Iterator[Note]:
    """That the fit allowed for a filter, and whether that was enough."""
    if not (isinstance(fit, ChosenFit) and fit.noise.response):
        return
    process, corner = fit.process, fit.noise.response.high_pass.corner
    longest = f"{number(process.dt / fit.noise.response.corner)} {process.unit}"
    cause = f"The signal lacks power {_below(process, corner)}, as after a high-pass filter"
    declare = (
        "If you know the filter's corner in Hz, give it as the column highpass of data.channels."
    )
    swap = (
        " If the filter is of the first order, it and the decay can swap, so that tau is about "
        f"{longest}. {declare}"
    ) * _may_swap(fit)
    if other := fit.unfiltered:
        period = process.dt * max(term.period for term in other.model.of_kind("rhythm"))
        yield Note(
            f"r_k swings below 0, as after a high-pass filter, and the fit allows for one. A rhythm "
            f"with a period of {number(period)} {process.unit} would explain that too, and gives a "
            f"tau of {number(process.dt / other.rate)} {process.unit}. The interval holds both. "
            f"{declare}",
            "high-pass",
        )
    elif is_lower_bound:
        yield Note(
            f"{cause}. The fit allows for that, but little is left of decays near {longest} or "
            "slower, so the slowest may be much longer than tau. Report the filter with tau, or "
            f"analyse the recording before the filter.{swap}",
            "high-pass",
        )
    else:
        text = f"{cause}. The fit allows for that. Decays beyond {longest} cannot be seen.{swap}"
        yield Note(text, "high-pass", "info")


def on_low_pass(fit: Fit) -> Iterator[Note]:
    """A note if tau is shorter than one period of a filter's cutoff, which then shapes it."""
    process = fit.process
    if process.is_counts:
        return
    low_pass = low_pass_in(process.raw.series, process.raw.lengths, process.declared("lowpass"))
    if low_pass and fit.rate > low_pass.cutoff:
        effect = "The filter's own memory is about as long as tau, and may be all of it."
        yield low_pass.note(process.dt if process.unit != "samples" else None, process.unit, effect)


def _below(process: Process, corner: float) -> str:
    if process.rate and process.rate >= 0.1:  # slower clocks are not thought of in Hz
        return f"below about {float(f'{corner * process.rate:.2g}'):g} Hz"
    return f"at periods above about {number(process.dt / corner)} {process.unit}"
