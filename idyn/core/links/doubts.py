"""What else could have made a link, and the notes that say so."""

from collections.abc import Sequence
from typing import Literal

from ..base.note import Note

#: The chance that a check of many variables raises a false alarm.
FALSE_ALARM = 1e-3
#: What else could have made a link: a correlation at lag 0; a real link among the processes that mix
#: with its ends; a condition at lag 0; the link back, since the source then stands in for the target's
#: earlier past; a stronger link between its ends' likes; responses to a stimulus, or cycles, that vary
#: from one repeat to the next; or a shared slow signal.
Doubt = Literal["lag 0", "neighbours", "condition", "echo", "proxy", "evoked", "cycle", "slow"]
#: The codes of the notes on a link that fails the test of time reversal, and on one that passes it
#: among mixed processes.
NO_DELAY, REAL_DELAY = "instantaneous-mixing", "delay-among-neighbours"


def in_doubt(doubt: Doubt, sources: Sequence[str], detrend: int = 0) -> Note:
    """For the links from these sources. The text names none, so that a table shows it once."""
    if doubt == "lag 0":
        text = (
            "A link may be false or point the wrong way: its ends correlate at lag 0, with each "
            "other or with a third process, and it is not clearly stronger than with time reversed. "
            "Noise on a driver, a filter, sensors that mix and a common input all do this. Report "
            "it as a dependence without a direction."
        )
        return Note(text, NO_DELAY, processes=sources)
    if doubt == "neighbours":
        text = (
            "A link has a real delay behind it, since it is clearly stronger than with time reversed. "
            "But its ends mix with further processes, so the true source or target may be one of "
            "their neighbours. Report it between areas, not between sensors."
        )
        return Note(text, REAL_DELAY, processes=sources)
    if doubt == "condition":
        text = (
            "A link shows only given another process at lag 0. If that one shares an input "
            "with the target, whatever predicts it seems a source. Compare with min_lag_sources=1."
        )
        return Note(text, NO_DELAY, processes=sources).advising(min_lag_sources=1)
    if doubt == "evoked":
        text = (
            "A link may be false: both ends respond to the stimulus, and their responses are larger "
            "in the same trials, so the earlier one predicts the later. Analyse a time without a response."
        )
        return Note(text, "response-size-varies", processes=sources)
    remedy = {"detrend": detrend} if detrend else {}
    if doubt == "cycle":
        text = (
            "A link may be false: both ends have a cycle, such as the seasons, and the link lies in "
            "changes as slow as that. If its size or timing varies in both, the end that peaks "
            "earlier predicts the other. Trust the links that remain with detrend."
        )
        return Note(text, "cycle-varies", remedy=remedy, processes=sources)
    if doubt == "slow":
        text = (
            "A link may be false: the source's mean over a longer time predicts the target as well "
            "as its lags do. Drift, a state such as arousal, and levels that differ between trials "
            "link all that share them. Trust the links that remain with detrend."
        )
        return Note(text, "shared-slow-signal", remedy=remedy, processes=sources)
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
