"""The wording of a recording's history."""

from collections import Counter
from collections.abc import Sequence


def joined_history(histories: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """The steps of several recordings. A step that not all had says how many had it."""
    counts = Counter(step for history in histories for step in dict.fromkeys(history))
    return tuple(
        step if count == len(histories) else f"{step} (in {count} of {len(histories)} recordings)"
        for step, count in counts.items()
    )


def counted(count: int, noun: str) -> str:
    """Such as "1 trial" or "2 processes"."""
    plural = "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{'' if count == 1 else plural}"
