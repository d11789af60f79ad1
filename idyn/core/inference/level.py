"""How strict a test is. Settings import this, so it needs no numerics."""

from typing import NamedTuple


class Level(NamedTuple):
    """A test's permutations, and its level of significance."""

    n_perm: int
    alpha: float
