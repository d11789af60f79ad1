"""What a test asks of its surrogates, and how it spares those that stay far below the data."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .contract import NullSampler
from .nulls.reordered import Reordered
from .sequential import Verdict, reaches

#: The bar that no surrogate is below.
EXACT = -math.inf


class Question(NamedTuple):
    """A statistic with its surrogates, and the variable that a verdict on it is about."""

    #: Takes the count, a generator, and the value below which surrogates may be rough.
    draw: Callable[[int, np.random.Generator, float], tuple[float, Array]]
    pick: Callable[[Verdict], int]
    #: Whether it is known to pass, or all but known.
    is_settled: bool = False
    is_likely: bool = False


def draw_from(null: NullSampler, count: int, rng: np.random.Generator, bar: float) -> Array:
    """Draws, of which those below `bar` may be rough."""
    return null.draw(count, rng, bar) if isinstance(null, Reordered) else null.draw(count, rng)


def screened(
    test: Callable[[Callable[[int], tuple[float, Array]]], Verdict],
    question: Question,
    rng: np.random.Generator,
) -> Verdict | None:
    """The test, with rough surrogates once a first batch lies wholly below the data.

    A pass then comes without its surrogates. A failure would need them, and gives None.
    """
    bar, is_clear, is_rough = EXACT, True, False

    def draw(count: int) -> tuple[float, Array]:
        nonlocal bar, is_clear, is_rough
        is_rough |= bar != EXACT
        observed, null = question.draw(count, rng, bar)
        is_clear &= not reaches(null, observed).any()
        bar = float(observed) if is_clear else EXACT
        return observed, null

    verdict = test(draw)
    if not is_rough:
        return verdict
    return dataclasses.replace(verdict, null_distribution=None) if verdict.significant else None
