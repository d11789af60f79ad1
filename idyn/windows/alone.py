"""What the record of a window, analysed alone, says about the measure that is followed."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..core.base.note import Note
from ..core.inference.intervals import Interval
from ..core.inference.level import Level
from ..core.inference.sequential import Verdict, is_significant
from ..core.results.record import Record, number_in
from ..core.run.job import Job
from ..core.run.nested import Inner

OWN_CHOICES = "window-needs-own-choices"
#: A window alone shows more than the pooled choices if its excess is beyond the sampling error. That
#: error counts within these shares of the value: a lag that was selected by chance adds less than the
#: first, and beyond the second the effect would be all but erased.
_EXCESS = (0.25, 3.0)


def verdict_of(record: Record, name: str, settings: Any) -> Verdict:
    """The test of the number `name`: the record's, a separate one, or none."""
    if _shares_the_test(record, name):
        return Verdict(record.p_value, record.p_floor, record.significant)
    if math.isnan(p_value := record._p_value_of(name)):
        return Verdict()
    floor = record.p_floor
    # A test that also rests on a bootstrap, such as an atom's, is limited by those draws too.
    draws = getattr(settings, "draws_for_test", int)()
    if draws and floor < 1 / (1 + draws) <= p_value:
        floor = 1 / (1 + draws)
    return Verdict(p_value, floor, is_significant(p_value, settings.alpha))


def further_test(
    inner: Inner, job: Job[Any], record: Record, name: str, level: Level
) -> tuple[float, float]:
    """The p-value of the number `name` and its floor, from more surrogates."""
    if _shares_the_test(record, name):
        return inner.analysis.further_test(job, record, *level)
    more = {key: level.n_perm for key in ("n_perm", "numboot") if key in job.settings}
    settings = job.settings.model_copy(update={**more, "adaptive_tests": False})
    again = inner.record(dataclasses.replace(job, settings=settings))
    verdict = verdict_of(again, name, settings)
    return verdict.p_value, verdict.p_floor


def interval_around(record: Record, name: str, value: float) -> Interval | None:
    """The record's interval, moved to a value that is near its own, or else widened to hold it.

    None if the analysis has no interval for this number.
    """
    low, high = record.ci_of(name)
    if math.isnan(low) and f"{name}_ci" not in record:
        return None
    estimate = number_in(record, name)
    is_near = record.significant and abs(value - estimate) < abs(estimate) / 2
    shift = value - estimate if is_near else 0.0
    return float(np.minimum(low + shift, value)), float(np.maximum(high + shift, value))


def shows_more(record: Record, name: str, verdict: Verdict, value: float, band: Interval) -> bool:
    """Whether the record has a significant effect that `value`, under the pooled choices, misses."""
    if not (verdict.significant if verdict.p_value >= 0 else record.significant):
        return False
    alone, low = number_in(record, name), record.ci_of(name)[0]
    # Without an interval of its own, the two values' bands must not overlap.
    errors = (alone - low, band[1] - band[0], abs(value))
    error = next(error for error in errors if not math.isnan(error))
    return bool(np.clip(error, *np.multiply(_EXCESS, abs(value))) < alone - value < math.inf)


def own_choices_note(is_clear: bool) -> Note:
    """A caution if no surrogate reached the window's effect. A weaker one may well be chance."""
    text = (
        "The window has an effect that the lags, sources or model of the whole course miss. So "
        "its value is that of the window alone, which its own choices bias upwards. The test of "
        "change does not see this effect."
    )
    return Note(text, OWN_CHOICES, "caution" if is_clear else "info")


def _shares_the_test(record: Record, name: str) -> bool:
    """Whether the number's p-value is the record's. Equal p-values alone would not show that."""
    return dataclasses.replace(record, p_value=-1.0)._p_value_of(name) == -1
