"""One statement for a network whose processes mix throughout, where each link's note would say the same."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.describe.wording import counted, joined, quoted
from ..core.links.doubts import NO_DELAY, REAL_DELAY
from .record import Link, TargetRecord

#: A few links are read one by one, and a sentence has room for fewer still.
_FEWEST_LINKS, _MOST_NAMED = 10, 3


def on_mixed_recording(
    links: Sequence[tuple[TargetRecord, Link]], channels: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """What the network is worth, and which links stand out; nothing unless most are in that doubt."""
    n_mixed = sum(bool({NO_DELAY, REAL_DELAY} & record._doubts(link)) for record, link in links)
    if n_mixed < max(_FEWEST_LINKS, len(links) / 2):
        return []
    cause = (
        f"The processes correlate at lag 0 throughout the recording, which could have made or moved "
        f"{n_mixed:,} of the {len(links):,} links. Read this network as a map of dependences, not of flow."
    )
    if any(str(columns.get("type")).lower() == "eeg" for columns in channels.values()):
        cause += (
            " Volume conduction and the reference do this. A surface Laplacian removes the "
            "reference's part, but only some of the rest."
        )
    ranked = sorted(links, key=lambda pair: (-pair[0]._support(pair[1]), -pair[1].value))
    supports = [record._support(link) for record, link in ranked]
    if not any(supports):
        return [cause, "No link stands out from the rest."]
    kinds = [counted(supports.count(2), "sound link")] * (2 in supports)
    kinds += [f"{counted(supports.count(1), 'link')} with a real delay ({REAL_DELAY})"] * (
        1 in supports
    )
    named = [
        f"{quoted(record.nodes[link.source])} to {quoted(record.name)}"
        for record, link in ranked[:_MOST_NAMED]
        if record._support(link)
    ]
    return [cause, f"Best supported: {joined(kinds)}. Look first at {joined(named)}."]
