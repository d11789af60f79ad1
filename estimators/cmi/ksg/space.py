"""The space that all surrogates share, and distances in it."""

from typing import NamedTuple

from . import lanes as v
from .lanes import WIDTH, Pointer, inner_kernel

#: A distance beyond all others: infinity.
NEVER = 0x7F800000


class Space(NamedTuple):
    """The condition and var2, with the points sorted by the first coordinate."""

    #: (n_all, length), within [-1, 1] and padded to whole vectors; the condition comes first.
    coordinates: Pointer
    #: The same in an order whose every beginning is an even sample.
    shuffled: Pointer
    n_all: int
    n_given: int
    n_points: int
    length: int
    #: Each point's row, and each row's point.
    rows: Pointer
    points: Pointer
    #: A row's Theiler window holds the rows from `first` to before `last`, itself included.
    first: Pointer
    last: Pointer


@inner_kernel
def distance_between(space: Space, first: int, last: int, a: int, b: int) -> int:
    """The maximum norm over the coordinates from `first` to before `last`."""
    distance = 0
    for axis in range(first, last):
        line = v.at(space.coordinates, axis * space.length)
        distance = max(distance, v.gap(line[a], line[b]))
    return distance


@inner_kernel
def window(space: Space, point: int, radius: int) -> tuple[int, int]:
    """Whole vectors that cover the points nearer than `radius` in the first coordinate."""
    if radius == NEVER:
        return 0, space.n_points
    line = space.coordinates
    low, high, step = point, point, 1
    while low > 0 and v.gap(line[low], line[point]) < radius:
        low, step = max(0, low - step), step + (step >> 2) + WIDTH
    step = 1
    while high < space.n_points and v.gap(line[high], line[point]) < radius:
        high, step = min(space.n_points, high + step), step + (step >> 2) + WIDTH
    return low & -WIDTH, high


@inner_kernel
def distances_to(
    others: Pointer,
    space: Space,
    axes: tuple[int, int],
    point: int,
    among: tuple[int, int],
    out: Pointer,
) -> None:
    """`distance_between` a point and a range of `others`: the space's coordinates, shuffled or not."""
    for j in range(among[0], among[1], WIDTH):
        distance = v.splat(0)
        for axis in range(axes[0], axes[1]):
            own = v.splat(space.coordinates[axis * space.length + point])
            distance = v.larger(distance, v.gaps(v.load(others, axis * space.length + j), own))
        v.store(out, j, distance)


@inner_kernel
def hide_window(space: Space, point: int, distances: Pointer) -> None:
    """Put the point itself and its Theiler window out of reach."""
    row = space.rows[point]
    for other in range(space.first[row], space.last[row]):
        distances[space.points[other]] = NEVER
