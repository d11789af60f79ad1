"""What to know about a tau from the chosen model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.base.note import Note
from ...core.describe.wording import number
from .. import notes
from ..components import Component
from ..fitting.intervals import Spread
from ..process import Process
from .chosen import Chosen
from .model import Model
from .uncertainty import Uncertainty
from .verdict import Judged

_FEW_TAUS = 50
_CELLS = 64
_UNEVEN, _FEW_AVALANCHES = 0.5, 16
_OTHER_TAU, _WIDE = 1.25, 3


def on_estimate(
    chosen: Chosen, judged: Judged, uncertainty: Uncertainty | None, fields: Mapping[str, Any]
) -> list[Note]:
    """The notes on a model that passed its checks."""
    if judged.failed:
        return []
    process, main, parts = chosen.process, chosen.main, fields["components"]
    if main.kind == "rhythm":
        text = (
            "r_k is a rhythm with no decay beside it. tau is the time over which the rhythm keeps "
            "its phase, and m is no branching parameter."
        )
        return [Note(text, "rhythm-only")]
    last, found = chosen.choice.problem.bins.last, []
    if parts[0]["label"] == "bursts":
        text = (
            "The only decay found is that of bursts. A slower timescale may need more spikes: "
            "record for longer, or pool units."
        )
        found.append(Note(text, "bursts-only"))
    if any(part["kind"] != "offset" and part["label"] != "drift" for part in parts[1:]):
        text = (
            "r_k has several parts (see the record's components). tau is the slowest decay that the data "
            "determine, and m is no branching parameter."
        )
        found.append(Note(text, "several-components", "info"))
    others = ((model.terms[chosen.roles_in(model).main], model) for model in chosen.rivals)
    rivals = [(term.rate, model) for term, model in others if term.kind == "decay" and term.size]
    rate, rival = max(
        rivals, key=lambda one: abs(math.log(one[0] / main.rate)), default=(main.rate, chosen.model)
    )
    if not 1 / _OTHER_TAU < rate / main.rate < _OTHER_TAU:
        text = (
            f"A model {_difference(rival, chosen)} fits about as well, and gives a tau of "
            f"{number(process.dt / rate)} {process.unit}. The interval holds both; more data would decide."
        )
        found.append(Note(text, "close-choice"))
    else:
        found += notes.on_interval(fields["tau_ci"], _WIDE)
    if stretch := _dominant_stretch(process):
        found.append(stretch)
    elif uncertainty and _has_few_avalanches(chosen, uncertainty.spread, parts):
        text = (
            "A few avalanches hold most of the variance. Then tau tends to be low, and resampling "
            "gives too narrow an interval; ci_method = 'model' simulates it instead."
        )
        found.append(Note(text, "few-avalanches", remedy={"ci_method": "model"}))
    if main.rate * process.activity.count < _FEW_TAUS:
        text = (
            f"The recording holds fewer than {_FEW_TAUS} tau, so tau may well be off by half, and a "
            "drift would look the same. Record for longer."
        )
        found.append(Note(text, "short-recording"))
    return found + notes.on_limits(
        main.rate, chosen.model.first, last, process.activity, process.settings
    )


def _difference(rival: Model, chosen: Chosen) -> str:
    rhythms, process = rival.of_kind("rhythm"), chosen.process
    if len(rhythms) == 1 and not chosen.model.of_kind("rhythm"):
        period = number(process.dt * 2 * math.pi / rhythms[0].speed)
        return f"with a rhythm of period {period} {process.unit}"
    return "with a term more or less"


def _has_few_avalanches(chosen: Chosen, spread: Spread, parts: Sequence[Component]) -> bool:
    uneven = spread.evenness < _UNEVEN and spread.freedom < _FEW_AVALANCHES
    is_one_decay = [part["label"] for part in parts] == ["decay"]
    return bool(uneven and is_one_decay and np.nanmin(chosen.process.activity.series) >= 0)


def _dominant_stretch(process: Process) -> Note | None:
    """A note if two neighbouring cells of the recording hold most of its variance."""
    activity = process.prepared
    if activity.count < 10 * _CELLS:
        return None
    edges = np.arange(_CELLS + 1) * len(activity.series) // _CELLS
    counts, _, variances, _ = activity.moments(edges)
    squares = np.nan_to_num(counts * variances)
    first = int(np.argmax(squares[1:] + squares[:-1]))
    pair = slice(first, first + 2)
    if squares[pair].sum() < squares.sum() / 2 or counts[pair].sum() > counts.sum() / 10:
        return None
    trial = int(np.searchsorted(activity.edges, edges[first + 1], side="right")) - 1
    time = number(process.dt * (edges[first + 1] - activity.edges[trial]))
    start = f"trial {trial}" if len(activity.lengths) > 1 else "the recording"
    return Note(
        f"One short stretch, about {time} {process.unit} into {start}, holds most of the variance "
        "and so decides tau. If it is an artefact, leave it out with data.exclude (--exclude).",
        "one-stretch-dominates",
    )
