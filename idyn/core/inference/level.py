"""How strict a test is. Settings import this, so it needs no numerics."""

import math
from typing import NamedTuple


class Level(NamedTuple):
    """A test's permutations, and its level of significance."""

    n_perm: int
    alpha: float

    def for_either_of_two(self) -> "Level":
        """With enough permutations to pass at half the level, as `Verdict.or_else` asks."""
        return self._replace(n_perm=self.n_perm and max(self.n_perm, math.ceil(2 / self.alpha) - 1))
