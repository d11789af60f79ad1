"""Subjects whose values make their group's mean misleading."""

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import listing
from ..core.base.note import Note

#: An outlier lies beyond this many median absolute deviations, which are 6 standard deviations of a
#: normal distribution. Skewed values also need half as many on a logarithmic scale.
_OUTLIER_DISTANCE = 9


def clipped(differences: Array) -> Array:
    """The pairs' differences, cut to a limit that no swap within a pair changes."""
    limit = _OUTLIER_DISTANCE * np.median(np.abs(differences)) or np.inf
    return np.clip(differences, -limit, limit)


def outlier_notes(a: Array, b: Array, names: Array, paired: bool, direction: float) -> list[Note]:
    """A note on outliers. It is a caution if they mislead, or if the means contradict the test.

    `names` has the subjects of `a` and then those of `b`. `direction` has the sign of a significant
    test, and is 0 for any other.
    """
    in_a, in_b = _is_outlier(a), _is_outlier(b)
    misleading = _move_a_mean((a, in_a), (b, in_b))
    medians = f"The medians are {np.median(a):.3g} and {np.median(b):.3g}"
    if paired:
        medians += f", and the median difference is {np.median(a - b):.3g}"
        if _move_a_mean((a - b, in_pairs := clipped(a - b) != a - b)):
            misleading, in_a, in_b = True, in_a | in_pairs, in_b | in_pairs
    sentences = []
    if contradicts := direction * (a.mean() - b.mean()) < 0:
        sentences.append("The means and the test point in different directions.")
    if outliers := names[np.r_[in_a, in_b]].tolist():
        sentences.append(f"The values of {listing(outliers)} are outliers, and move the means.")
    if not sentences:
        return []
    text = " ".join([*sentences, f"{medians}."])
    if is_caution := misleading or contradicts:
        text += " Quote these instead of the means"
        text += ", or check those subjects and leave out the faulty ones." if outliers else "."
    return [Note(text, "wild-subjects", "caution" if is_caution else "info")]


def _is_outlier(values: Array) -> Array:
    """Which values are far from the median, both for the group's spread and for its size."""
    median = np.median(values)
    distances = np.abs(values - median)
    is_far = distances > (max(_OUTLIER_DISTANCE * np.median(distances), 2 * abs(median)) or np.inf)
    if values.min() <= 0:
        return is_far
    log_distances = np.abs(np.log(values / median))
    return is_far & (log_distances > _OUTLIER_DISTANCE / 2 * np.median(log_distances))


def _move_a_mean(*groups: tuple[Array, Array]) -> bool:
    """Whether outliers move some group's mean by more than the other values' standard deviation."""
    spread = max(values[~outliers].std(ddof=1) for values, outliers in groups)
    return any(
        abs(values.mean() - values[~outliers].mean()) > spread for values, outliers in groups
    )
