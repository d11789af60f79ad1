"""Cutting pieces out of spike trains."""

import math
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array, read_only
from ..time import intervals
from ..time.cuts import Cuts
from ..time.limits import TrialLimits
from ..unit import Unit

#: A recording without limits may well reach so many mean intervals beyond its outer spikes.
_USUAL_SILENCE = 5


def widest(parts: Sequence[TrialLimits], units: Sequence[Unit]) -> Array:
    """(parts, 2): how far a cut may reach."""
    limits = np.array([part[:2] for part in parts])
    for at, part in enumerate(parts):
        if part.follows_spikes:
            count = sum(len(unit.trains[at]) for unit in units)
            reach = (part.stop - part.start) * min(_USUAL_SILENCE / max(count, 1), 0.05)
            limits[at] += -reach * (part.before == math.inf), reach * (part.after == math.inf)
    return limits


def cut_out(
    parts: Sequence[TrialLimits], units: Sequence[Unit], cuts: Cuts
) -> tuple[list[TrialLimits], list[Unit]]:
    """A part for each cut. With origins, its bins have an edge at time 0."""
    limits = widest(parts, units)
    pieces = [
        _piece(parts[at], limits[at], start, stop)
        for at, start, stop in zip(*cuts[:3], strict=True)
    ]
    if cuts.origins is None:
        return pieces, [_of_unit(unit, parts, cuts, pieces, pieces) for unit in units]
    moved = [
        TrialLimits(*_since(piece.span[0], origin).tolist())._replace(before=0.0)
        for piece, origin in zip(pieces, cuts.origins, strict=True)
    ]
    return moved, [_of_unit(unit, parts, cuts, pieces, moved) for unit in units]


def _since(times: Array, origin: float) -> Array:
    """Rounded, so that a difference lands on the edge that it stands for."""
    return np.round(times - origin, min(9, math.floor(-math.log10(4 * math.ulp(abs(origin) + 1)))))


def _piece(part: TrialLimits, limits: Array, start: float, stop: float) -> TrialLimits:
    if start >= limits[0] - 1e-9:
        part = part._replace(start=float(start), before=0.0 if part.before == 0 else None)
    return part._replace(stop=float(stop), after=None) if stop <= limits[1] + 1e-9 else part


def _of_unit(
    unit: Unit,
    parts: Sequence[TrialLimits],
    cuts: Cuts,
    pieces: Sequence[TrialLimits],
    moved: Sequence[TrialLimits],
) -> Unit:
    trains, observed, late = [], [], {}
    for place, (at, piece, new) in enumerate(
        zip(cuts.segments.tolist(), pieces, moved, strict=True)
    ):
        if at not in late:  # a time that stands for an edge may lie just before it
            size = np.abs(unit.trains[at])
            late[at] = unit.trains[at] + size * unit.precision + 8 * np.spacing(size + 1)
        first, end = np.searchsorted(
            late[at], [piece.start, math.inf if piece.after else piece.stop]
        )
        seen = unit.observed[at]
        is_whole = len(seen) == 1 and seen[0, 0] <= parts[at].start and seen[0, 1] >= parts[at].stop
        seen = new.span if is_whole else intervals.overlap(seen, piece.span)
        if cuts.origins is None:
            trains.append(unit.trains[at][first:end])
        else:
            origin = cuts.origins[place]
            times = _since((late[at] if unit.precision else unit.trains[at])[first:end], origin)
            trains.append(read_only(np.clip(times, new.start, new.stop)))
            seen = seen if is_whole else _since(seen, origin)
        observed.append(seen)
    return Unit(tuple(trains), tuple(observed), unit.precision if cuts.origins is None else 0.0)
