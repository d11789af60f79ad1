"""What to know or to distrust about a group test."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import listing
from ..core.base.note import Note
from ..core.inference.corrections import strictest_level
from ..core.inference.sequential import ROUNDING, are_significant
from ..core.settings.common import fewest_permutations
from .design.measure import Measure
from .settings import GroupSettings
from .wording import Description


def power(
    tests: Mapping[str, Array], description: Description, settings: GroupSettings
) -> list[Note]:
    """A caution if the subjects or the permutations are too few for any effect to pass."""
    if not settings.n_perm:
        return []
    floor = np.nanmin(tests["p_floor"])
    if floor > settings.alpha * (1 + ROUNDING):
        text = (
            f"Too few subjects: {description.n_subjects} cannot give a p-value below {floor:.2g} in "
            "this design, so nothing can be significant. More subjects would help, but not more "
            "trials or neurons."
        )
        return [Note(text, "too-few-to-permute")]
    drawn = 1 / (1 + description.n_arrangements)
    at_floor = are_significant(tests["p_value"], np.maximum(tests["p_floor"], drawn))
    if settings.correction != "fdr" or not (at_floor & ~tests["significant"]).any():
        return []
    text = "Some p-values are as small as they can be, and still fail the false discovery rate."
    level = strictest_level(
        np.isfinite(tests["p_value"]).sum(), settings.alpha, settings.fdr_constant
    )
    remedy: dict[str, object]
    if floor > level:
        advice, remedy = "So few subjects suit the maximum better.", {"correction": "max"}
    else:
        advice, remedy = "Draw more permutations.", {"n_perm": 2 * fewest_permutations(level)}
    return [Note(f"{text} {advice}", "fdr-at-floor", remedy=remedy)]


def chance(measure: Measure, description: Description, settings: GroupSettings) -> list[Note]:
    """A caution if one group is tested against a 0 that its values cannot fall below."""
    if description.effect != "1":
        return []
    if description.against == "p-values":
        text = (
            f"The rows have no null_{measure.name}, so the test rests on their p-values. The effect "
            "is the mean of the values, with the estimator's bias."
        )
        return [Note(text, "tested-on-p-values", "info")]
    if description.against or settings.chance is not None or np.nanmin(measure.values) < 0:
        return []
    text = (
        "No value is negative, and they were tested against 0. Estimates of information are above 0 "
        f"even without an effect, so this always succeeds. Add a column null_{measure.name} with "
        "each row's mean under its null, or state the value without an effect as chance=..."
    )
    return [Note(text, "no-chance-level").advising("chance")]


def absent(names: Sequence[str], taking_part: Array, description: Description) -> list[Note]:
    """A note on the subjects who are in no test."""
    if not (left_out := np.delete(np.array(names, object), taking_part).tolist()):
        return []
    lack = (
        f"values at the levels of {':'.join(description.within)}"
        if description.within
        else "values"
    )
    return [
        Note(
            f"The subjects {listing(left_out)} lack {lack}, and are left out.",
            "subjects-without-values",
            "info",
        )
    ]
