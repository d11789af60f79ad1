"""The option `columns`: text is a name, and a whole number a position."""

import re
from collections.abc import Iterable, Sequence

from ..core.base.errors import UnknownNameError, listing, suggestion
from ..core.base.note import Note
from ..core.recording.names import are_numbered

Wanted = Iterable[int | str]


def chosen(names: Sequence[str], wanted: Wanted | None) -> list[int]:
    """The positions that `wanted` asks for; all if it is not given."""
    if wanted is None:
        return list(range(len(names)))
    positions = {name: position for position, name in enumerate(names)}
    items = itemised(wanted, names)
    numbers = [item for item in items if isinstance(item, int)]
    if max(numbers, default=0) >= len(names) and all(str(item) in positions for item in numbers):
        items = list(map(str, items))  # they cannot be positions
    picked: list[int] = []
    for item in items:
        if isinstance(item, str) and item in positions:
            picked.append(positions[item])
        elif limits := re.fullmatch(r"([0-9]{0,9}):([0-9]{0,9})", str(item)):
            picked += range(len(names))[
                slice(*(int(limit) if limit else None for limit in limits.groups()))
            ]
        elif re.fullmatch("[0-9]{1,9}", str(item)) and int(item) < len(names):
            if isinstance(item, str) and are_numbered(names):
                raise UnknownNameError(
                    f"No unit or column is named {item!r}; there are {listing(names, 30)}. For the "
                    f"one at that position, give columns='{item}:{int(item) + 1}'."
                ).advising(columns=f"{item}:{int(item) + 1}")
            picked.append(int(item))
        else:
            raise UnknownNameError(f"There is no column {item!r}. {suggestion(item, names)}")
    if not picked:
        raise UnknownNameError(f"{listing(items)} lies beyond the {len(names)} columns.")
    return list(dict.fromkeys(picked))


def itemised(wanted: Wanted | None, names: Sequence[str]) -> list[int | str]:
    """With text split at its commas, unless it is a name."""
    items: list[int | str] = []
    for item in wanted or ():
        whole = not isinstance(item, str) or "," not in item or item in names
        items += [item] if whole else filter(None, map(str.strip, str(item).split(",")))
    return items


def on_positions(wanted: Wanted | None, kept: Sequence[str]) -> list[Note]:
    """A note where numbers were taken as positions, and may have been meant as names."""
    doubtful = [
        item
        for item in itemised(wanted, kept)
        if str(item).isdecimal()
        and str(item) not in kept
        and (isinstance(item, str) or any(name.isdecimal() for name in kept))
    ]
    text = (
        f"In columns, {', '.join(map(str, doubtful[:8]))} counts as a position from 0, not as a name. "
        f"That keeps {listing(kept)}."
    )
    return [Note(text, "layout-assumed", "info")] if doubtful else []
