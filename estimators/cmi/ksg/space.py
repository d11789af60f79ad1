"""The space (z, y) that all surrogates share, and distances in it."""

from typing import NamedTuple

from . import vectors as v
from .vectors import WIDTH, Pointer, inner_kernel

#: The bit pattern of float32 infinity.
INFINITY = 0x7F800000


class Space(NamedTuple):
    """The points' z and y. Points are sorted by the first coordinate, and rows are in time order."""

    #: (n_axes, length), within [-1, 1] and padded to whole vectors; z comes first.
    coordinates: Pointer
    #: The same in an order whose every beginning is an even sample.
    shuffled: Pointer
    n_axes: int
    n_z_axes: int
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
        values = v.shift(space.coordinates, axis * space.length)
        distance = max(distance, v.distance(values[a], values[b]))
    return distance


@inner_kernel
def index_range(space: Space, point: int, radius: int) -> tuple[int, int]:
    """A range, in whole vectors, that covers the points within `radius` in the first coordinate."""
    if radius == INFINITY:
        return 0, space.n_points
    values = space.coordinates
    low, high, step = point, point, 1
    while low > 0 and v.distance(values[low], values[point]) < radius:
        low, step = max(0, low - step), step + (step >> 2) + WIDTH
    step = 1
    while high < space.n_points and v.distance(values[high], values[point]) < radius:
        high, step = min(space.n_points, high + step), step + (step >> 2) + WIDTH
    return low & -WIDTH, high


@inner_kernel
def distances_to(
    others: Pointer,
    space: Space,
    axes: tuple[int, int],
    point: int,
    span: tuple[int, int],
    out: Pointer,
) -> None:
    """Store a point's distances to a `span` of `others`: the coordinates, shuffled or not."""
    for j in range(span[0], span[1], WIDTH):
        distance = v.splat(0)
        for axis in range(axes[0], axes[1]):
            centre = v.splat(space.coordinates[axis * space.length + point])
            distance = v.maximum(
                distance, v.distances(v.load(others, axis * space.length + j), centre)
            )
        v.store(out, j, distance)


@inner_kernel
def exclude_theiler_window(space: Space, point: int, distances: Pointer) -> None:
    """Make the distances to the point itself and to its Theiler window infinite."""
    row = space.rows[point]
    for other in range(space.first[row], space.last[row]):
        distances[space.points[other]] = INFINITY
