"""A small chart for one node of a report, as values."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Literal


@dataclasses.dataclass(frozen=True)
class Series:
    """Values over x. A band spans from `y` to `upper`."""

    style: Literal["line", "fit", "dots", "bars", "band"]
    x: Any
    y: Any
    upper: Any = None


@dataclasses.dataclass(frozen=True)
class Chart:
    """Series over one x axis. With `from_0`, the y axis includes 0."""

    caption: str
    x_label: str
    series: Sequence[Series]
    log_x: bool = False
    from_0: bool = True
