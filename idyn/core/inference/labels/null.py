"""Permutations of the labels that fit the experiment.

Labels that come in blocks seem to be coded by any neuron that drifts (Harris 2020). Shifting them
along the trials keeps their blocks. That costs power, so it is done only where it is needed.
"""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Array
from ...base.note import Note
from ...base.workers import cached_property
from .label import Given, joint_classes
from .rows import LabelledRows

#: For `Record.surrogates`.
IN_WORDS = {"free": "labels permuted", "shift": "labels shifted along the trials"}
#: Labels count as ordered at this level. Weaker order hardly widens the null.
_LABEL_LEVEL = 0.01
#: A response counts as drifting at this level, which is the share of sorted trials that lose power.
_RESPONSE_LEVEL = 0.05
_ORDER_DRAWS = 199
#: Drift is sought in the means of this many groups of windows.
_WINDOW_GROUPS = 8
#: Scales of order, in trials, differ by this factor.
_SCALE_STEP = 4


class LabelNull:
    """The permutations of one run. They depend on the seed alone, so that all processes share them,
    and a correction by the maximum sees how the processes depend on each other."""

    def __init__(self, rows: LabelledRows, null: str, seed: int) -> None:
        self._label, self._given, self._null, self._seed = rows.label, rows.given, null, seed
        self._drawn: dict[tuple[str, int], Array] = {}

    def scheme_for(self, responses: Array) -> str:
        """ "free" or "shift", for responses (windows, dimensions, trials), which may hold NaN."""
        if self._null != "auto":
            return self._null
        return "shift" if self._labels_are_ordered and self._drifts(responses) else "free"

    def permutations(self, scheme: str, count: int) -> Array:
        """(count, trials): in draw p, trial i gets the label of trial `[p, i]`, from its stratum."""
        if (scheme, count) not in self._drawn:
            rng = np.random.default_rng([self._seed, 1, scheme == "shift"])
            groups = self._given.groups()
            draw = _permuted if scheme == "free" else _shifted
            self._drawn[scheme, count] = draw(groups, count, rng)
        return self._drawn[scheme, count]

    def notes(self, scheme: str) -> list[Note]:
        """What to know of a scheme that was chosen from the data."""
        if self._null != "auto" or not self._labels_are_ordered:
            return []
        if scheme == "free":
            text = (
                f"The labels {self._label.name!r} come in blocks or runs. No drift of the response "
                "shows, so they were permuted freely. If the trials were recorded in this order, a "
                "drift too weak to show can still pass for a weak effect in all windows."
            )
            return [Note(text, "labels-in-blocks", "info")]
        text = (
            f"The labels {self._label.name!r} come in blocks or runs, and the response drifts over the "
            "trials, which alone would look like information. So the labels were shifted along the "
            "trials, not permuted. With few blocks this misses real effects, and values are too low. "
            "With one block per class, or a label that rises over the trials, a steady drift can still "
            "pass for an effect. Interleaved trials avoid it. If the trials were interleaved and only "
            "sorted afterwards, restore their order, or set null to 'free'."
        )
        return [Note(text, "labels-shifted").advising(null="free")]

    @cached_property
    def _labels_are_ordered(self) -> bool:
        label = self._label
        values = np.eye(len(label.classes))[:, label.values] if label.classes else label.numbers().T
        return self._order_p_value([values], self._given) <= _LABEL_LEVEL

    def _drifts(self, responses: Array) -> bool:
        label, given = self._label, self._given
        if label.kind == "classes":
            given = given._replace(strata=joint_classes([given.strata, label.values]))
        else:
            given = given._replace(numbers=np.hstack([given.numbers, label.numbers()]))
        observed = ~np.isnan(responses)
        residuals = given.removed_from(responses, None if observed.all() else observed)
        sizes = np.sqrt(np.sum(residuals**2, axis=-1, keepdims=True))
        residuals /= np.where(sizes > 0, sizes, 1)
        firsts = np.unique(np.arange(_WINDOW_GROUPS) * len(responses) // _WINDOW_GROUPS)
        means = np.add.reduceat(residuals, firsts)
        # A drift of the baseline or the gain is in all windows, and far clearer in their mean.
        views = means.reshape(-1, responses.shape[-1]), means.sum(axis=0)
        return self._order_p_value(views, given) <= _RESPONSE_LEVEL

    def _order_p_value(self, views: Sequence[Array], given: Given) -> float:
        """Whether neighbouring trials are alike in any of these arrays (series, trials).

        Their sums then vary more than in other orders.
        """
        n_trials = views[0].shape[-1]
        orders = _permuted(given.groups(), _ORDER_DRAWS, np.random.default_rng([self._seed, 2]))
        orders = np.vstack([np.arange(n_trials), orders])
        widths = 2 * _SCALE_STEP ** np.arange(
            max(1, np.emath.logn(_SCALE_STEP, n_trials / 4)), dtype=int
        )
        powers = np.vstack([_powers(given.removed_from(view), orders, widths) for view in views])
        spreads = powers.std(axis=1, keepdims=True)
        scores = (
            (powers - powers.mean(axis=1, keepdims=True)) / np.where(spreads > 0, spreads, 1)
        ).max(axis=0)
        return float(np.mean(scores >= scores[0]))


def _powers(values: Array, orders: Array, widths: Array) -> Array:
    """(widths, orders): the squared moving sums of all standardised series."""
    values = values / np.maximum(values.std(axis=1, keepdims=True), np.finfo(float).tiny ** 0.5)
    powers = np.zeros((len(widths), len(orders)))
    for series in values.astype(np.float32):
        sums = np.cumsum(series[orders], axis=1)
        for power, width in zip(powers, widths, strict=True):
            moving = sums[:, width:] - sums[:, :-width]
            power += np.einsum("pi,pi->p", moving, moving)
    return powers


def restricted(permutations: Array, rows: Array) -> Array:
    """Permutations of some rows, by their positions in `rows`.

    A row whose partner is not among them takes that partner's partner. So most rows keep theirs,
    and windows that lack different trials still share their null.
    """
    n_rows = permutations.shape[1]
    if len(rows) == n_rows:
        return permutations
    positions = np.full(n_rows, -1, permutations.dtype)
    positions[rows] = np.arange(len(rows))
    partners = permutations[:, rows]
    draws, columns = np.nonzero(positions[partners] < 0)
    while len(draws):
        partners[draws, columns] = permutations[draws, partners[draws, columns]]
        outside = positions[partners[draws, columns]] < 0
        draws, columns = draws[outside], columns[outside]
    return positions[partners]


def _permuted(groups: list[Array], count: int, rng: np.random.Generator) -> Array:
    permutations = np.empty((count, sum(map(len, groups))), np.int32)
    for rows in groups:
        permutations[:, rows] = rng.permuted(np.tile(rows, (count, 1)), axis=1)
    return permutations


def _shifted(groups: list[Array], count: int, rng: np.random.Generator) -> Array:
    """Evenly spread circular shifts. Short ones count too: without them the test is too liberal."""
    permutations = np.empty((count, sum(map(len, groups))), np.int32)
    shares = rng.permutation(np.arange(count) + 0.5)[:, None] / count
    for rows in groups:
        permutations[:, rows] = rows[
            (np.arange(len(rows)) + (shares * len(rows)).astype(int)) % len(rows)
        ]
    return permutations
