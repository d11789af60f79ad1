"""The formulas of Kraskov, Stögbauer and Grassberger (2004) and Frenzel and Pompe (2007)."""

import functools
from typing import NamedTuple

import numpy as np

from idyn.plugin import Array

#: The binary places of `integer_terms`, and those that a local value keeps when it is squared.
#: With these, the sums over millions of points fit 64 bits.
BITS, ROOT_BITS = 36, 12


class Method(NamedTuple):
    """The choices that define an estimate."""

    k: int
    algorithm: int
    theiler: int

    def theiler_windows(self, times: Array) -> tuple[Array, Array]:
        """For each row, the first row of its Theiler window and the row after its last."""
        first = np.searchsorted(times, times - self.theiler)
        return first, np.searchsorted(times, times + self.theiler, side="right")


@functools.lru_cache(maxsize=8)
def terms(method: Method, n_rows: int, conditional: bool) -> tuple[Array, Array]:
    """Tables `of_z` and `of_pair`: a local value is of_z[n_z] - of_pair[n_xz] - of_pair[n_yz]."""
    k = method.k
    inverse = 1 / np.maximum(1, np.arange(n_rows + 2))
    # digamma(n) is the harmonic number of n - 1 less Euler's constant, which cancels.
    psi = np.concatenate([[0.0, 0.0], np.cumsum(inverse[1:-1])])
    if method.algorithm == 1 and conditional:
        return psi[k] + psi[1:], psi[1:]
    if method.algorithm == 1:
        return np.array([psi[k] + psi[n_rows]]), psi[1:]  # n_z is taken as 0
    if conditional:
        return psi[k] - 2 / k + psi, psi - inverse
    return np.array([psi[k] - 1 / k + psi[n_rows]]), psi


@functools.lru_cache(maxsize=8)
def integer_terms(method: Method, n_rows: int, conditional: bool) -> list[Array]:
    """`terms` in fixed point, so that a sum does not depend on the order in which threads add."""
    tables = terms(method, n_rows, conditional)
    return [np.rint(table * 2**BITS).astype(np.int64) for table in tables]
