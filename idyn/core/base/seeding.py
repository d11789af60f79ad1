"""Generators from words. Seeding costs as much as a small test, and every window asks for the same."""

import functools
import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from .arrays import Array


def generator_for(words: str) -> np.random.Generator:
    """A new generator that depends on the words alone."""
    return np.random.Generator(np.random.PCG64(_Seed(words)))  # type: ignore[arg-type]


class _Seed(ISpawnableSeedSequence):
    """NumPy's `SeedSequence` of the words' hash, which looks up a state that it gave before."""

    def __init__(self, words: str) -> None:
        self._words = words
        self._parent: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return _state(self._words, n_words, dtype).copy()

    def spawn(self, n_children: int) -> Any:
        self._parent = self._parent or _sequence(self._words)
        return self._parent.spawn(n_children)


def _sequence(words: str) -> np.random.SeedSequence:
    return np.random.SeedSequence(int.from_bytes(hashlib.sha256(words.encode()).digest()[:16]))


@functools.lru_cache(256)
def _state(words: str, n_words: int, dtype: Any) -> Array:
    return _sequence(words).generate_state(n_words, dtype)
