"""What to know or to distrust about a course of information."""

import math
from typing import Any

import numpy as np

from ..core.base.arrays import Array
from ..core.base.note import Note
from ..core.inference.labels.label import Given, Label, joint_classes
from ..core.run.job import Job
from .planning import OFTEN_TIED, tie_rate
from .record import EncodingRecord

BINNED, BEFORE_ZERO = "tuning-not-monotonic", "information-before-zero"
#: Clearly beyond this share of the label's entropy, the copula is too low by 5 % or more.
_SATURATED = 0.5


def most_information(label: Label, given: Given) -> float:
    """The label's entropy given the strata, in bits; infinite for numbers."""
    if not label.classes:
        return math.inf

    def entropy(classes: Array) -> float:
        shares = np.bincount(classes) / len(classes)
        return float(-shares @ np.log2(shares))

    return entropy(joint_classes([given.strata, label.values])) - entropy(given.strata)


def on_binned_tuning(label: Label, bins: int) -> Note:
    """The values come from bins of the label, since a monotonic relation misses information."""
    text = (
        f"The response does not simply rise or fall with {label.name!r}. So the values come from "
        f"{bins} bins of it, each with its own mean and variance."
    )
    return Note(text, BINNED, "info")


def on_early_information(record: EncodingRecord) -> list[Note]:
    """A note if windows that end by time 0 are significant, where later ones exist too."""
    are_early = record.window_stops <= 0
    if record.has_delays or not record.significant or are_early.all():
        return []
    if not record.is_significant[are_early].any():
        return []
    text = (
        "The response tells about the label before time 0. That is natural for a choice or after a "
        "cue. For a stimulus it means that an earlier event or a block foretells the label, or that a "
        "filter spreads the response back in time. The onset is then no latency."
    )
    return [Note(text, BEFORE_ZERO, "info")]


def on_estimator(
    job: Job[Any], record: EncodingRecord, responses: Array, most: float
) -> list[Note]:
    """A note where the copula's value is clearly too low. `most` is `most_information`."""
    if job.estimator.name != "copula" or not (record.significant or math.isnan(record.p_value)):
        return []
    if responses.shape[1] == 1 and tie_rate(responses[record.peak]) >= OFTEN_TIED:
        text = (
            "The responses often tie, as counts do. The copula breaks ties at random, so its values "
            "are too low. The test holds."
        )
        return [Note(text, "copula-on-ties", remedy={"encoding_estimator": "counts"})]
    if record.information_ci[0] > _SATURATED * most:
        text = (
            "The classes hardly overlap. The copula cannot follow that, and for two classes never "
            "passes 0.73 bits, so the largest values are too low. The test holds."
        )
        return [Note(text, "copula-saturated", remedy={"encoding_estimator": "neighbours"})]
    return []
