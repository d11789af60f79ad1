"""The notes on links that more than one step gives."""

from collections.abc import Sequence
from typing import Literal

from ..core.base.errors import listing
from ..core.base.note import Note

#: The chance that a check of many variables raises a false alarm.
FALSE_ALARM = 1e-3
#: What else could have made a link: a correlation at lag 0; a condition at lag 0; the link back, since
#: the source then stands in for the target's earlier past; a stronger link between its ends' likes;
#: or responses to a stimulus whose size varies from trial to trial.
Doubt = Literal["lag 0", "condition", "echo", "proxy", "evoked"]


def target_past_suffices() -> Note:
    """For a target without noise."""
    return Note(
        "The target's own past, with any conditionals, gives its present exactly. No source can add "
        "to that, even one that drives it.",
        "exact-function",
    )


def exact_function() -> Note:
    """For a target that its sources determine."""
    return Note(
        "The sources give the target's present exactly. The links stand, but their true size is "
        "infinite, and the values only show the numerical precision or the number of samples.",
        "exact-function",
    )


def duplicate_sources(source: str, other: str) -> Note:
    """For a link that either of two sources could have."""
    return Note(
        f"{source!r} and {other!r} are nearly the same: either explains the target as well, so the choice of "
        f"{source!r} is arbitrary. Keep one of them among the sources.",
        "twin-sources",
        processes=[source],
    )


def delay_beyond(source: str, lag: int, searched: int, is_linked: bool) -> Note:
    """For dependence at a lag that was not searched. A missed link can make any other one."""
    return Note(
        f"What the lags up to {searched} leave unexplained depends on {source!r} at lag {lag}, so a "
        "link is missed or has the wrong delay. Raise max_lag_sources.",
        "delay-beyond-max-lag",
        remedy={"max_lag_sources": max(2 * searched, lag + max(2, lag // 4))},
        processes=[source] * is_linked,
    )


def delay_at_edge(sources: Sequence[str], last: int, wider: int) -> Note:
    """For a link at the last lag, with no sign of anything beyond."""
    return Note(
        f"The largest lag searched, {last}, is among those selected for {listing(sources)}. No correlation "
        "shows beyond it, but raise max_lag_sources to be sure of the delay.",
        "delay-beyond-max-lag",
        "info",
        {"max_lag_sources": wider} if wider > last else {},
        processes=sources,
    )


def in_doubt(doubt: Doubt, sources: Sequence[str]) -> Note:
    """For the links from these sources. The text names none, so that a table shows it once."""
    if doubt == "lag 0":
        text = (
            "A link may be false or point the wrong way: its ends correlate at lag 0, and it "
            "is not clearly stronger than with time reversed. Noise on a driver, a filter, sensors "
            "that mix and a common input all do this. Report it as a dependence without a direction."
        )
        return Note(text, "instantaneous-mixing", processes=sources)
    if doubt == "condition":
        text = (
            "A link shows only given another process at lag 0. If that one shares an input "
            "with the target, whatever predicts it seems a source. Compare with min_lag_sources=1."
        )
        return Note(text, "instantaneous-mixing", processes=sources).advising(min_lag_sources=1)
    if doubt == "evoked":
        text = (
            "A link may be false: both ends respond to the stimulus, and their responses are larger "
            "in the same trials, so the earlier one predicts the later. Analyse a time without a response."
        )
        return Note(text, "response-size-varies", processes=sources)
    if doubt == "echo":
        text = (
            "A link may only echo the stronger link back: its target remembers more than "
            "the lags hold, as after a filter, and the source then stands in for that earlier past."
        )
        return Note(text, "echo-of-link", processes=sources)
    text = (
        "A link may be a copy of a much stronger one, between processes that resemble its "
        "ends. Where sensors add noise or mix, a neighbour stands in for the true source or target."
    )
    return Note(text, "copy-of-link", processes=sources)
