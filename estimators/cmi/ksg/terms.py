"""The formulas of Kraskov, Stögbauer and Grassberger (2004) and Frenzel and Pompe (2007)."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from idyn.plugin import Array

#: The binary places of `Method.whole_terms`, and those that a term keeps to be squared.
BITS, ROOT_BITS = 36, 12


class Terms(NamedTuple):
    """A point's local value is constant + of_z[n_z] - of_pair[n_xz] - of_pair[n_yz]."""

    constant: float
    of_z: Array
    of_pair: Array


@dataclasses.dataclass(frozen=True)
class Method:
    """The choices that define an estimate."""

    k: int
    algorithm: int
    theiler: int

    def terms(self, n_rows: int, conditional: bool) -> Terms:
        """The formula as tables over the counts."""
        return _terms(self.k, self.algorithm, n_rows, conditional)

    def whole_terms(self, n_rows: int, conditional: bool) -> tuple[Array, Array]:
        """`of_z` with the constant, and `of_pair`, as integers."""
        return _whole_terms(self, n_rows, conditional)

    def windows(self, times: Array) -> tuple[Array, Array]:
        """For each row, the first row of its Theiler window and the row after its last."""
        first = np.searchsorted(times, times - self.theiler)
        return first, np.searchsorted(times, times + self.theiler, side="right")


@functools.lru_cache(maxsize=8)
def _whole_terms(method: Method, n_rows: int, conditional: bool) -> tuple[Array, Array]:
    constant, of_z, of_pair = method.terms(n_rows, conditional)
    of_z, of_pair = (np.rint(own * 2**BITS).astype(np.int64) for own in (constant + of_z, of_pair))
    return of_z, of_pair


@functools.lru_cache(maxsize=8)
def _terms(k: int, algorithm: int, n_rows: int, conditional: bool) -> Terms:
    inverse = 1 / np.maximum(1, np.arange(n_rows + 2))
    # digamma(n) is the harmonic number of n - 1 less Euler's constant, which cancels.
    psi = np.concatenate([[0.0, 0.0], np.cumsum(inverse[1:-1])])
    none = np.zeros(n_rows + 1)
    if algorithm == 1 and conditional:
        return Terms(psi[k], psi[1:], psi[1:])
    if algorithm == 1:
        return Terms(psi[k] + psi[n_rows], none, psi[1:])
    if conditional:
        return Terms(psi[k] - 2 / k, psi, psi - inverse)
    return Terms(psi[k] - 1 / k + psi[n_rows], none, psi)
