"""The redundancy lattice of Williams and Beer (2010), and Moebius inversion over it."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array, read_only

#: An atom: sets of sources, numbered from 1, of which none contains another.
Antichain = tuple[tuple[int, ...], ...]

#: Five sources have 7,579 atoms, and six would have 7,828,352.
MOST_SOURCES = 5
#: The atoms of two sources, in the lattice's order.
PAIR_ATOMS = ("unq_s1", "unq_s2", "syn_s1_s2", "shd_s1_s2")


@dataclasses.dataclass(frozen=True, eq=False)
class Lattice:
    """The atoms of some number of sources. A set of sources is a bit mask, source 1 the lowest bit.

    An atom's family is its sets with all their supersets. The atom just below it has one set more.
    """

    atoms: tuple[Antichain, ...]
    #: Steps down from the top, the synergy of all sources.
    depths: Array
    #: One row per atom but the top, from the top down: the atom, an atom just above it, and the
    #: set that only the first's family has.
    descent: Array
    #: For each set, the atoms that differ by just this set: (upper ones, lower ones).
    covers: tuple[tuple[Array, Array], ...]

    def invert(self, redundancies: Array) -> Array:
        """The atoms whose sums from the bottom up are `redundancies`, along the last axis."""
        atoms = np.array(redundancies.T, order="C")
        for upper, lower in self.covers:
            atoms[upper] -= atoms[lower]
        return atoms.T

    def edges(self) -> list[tuple[Antichain, Antichain]]:
        """(lower, upper) for all neighbours."""
        return [
            (self.atoms[lower], self.atoms[upper])
            for uppers, lowers in self.covers
            for upper, lower in zip(uppers.tolist(), lowers.tolist(), strict=True)
        ]

    def former_indices(self, order: Sequence[int]) -> list[int]:
        """The index that each atom had before the sources were put in `order` (numbered from 0)."""
        index_of = {frozenset(map(frozenset, atom)): index for index, atom in enumerate(self.atoms)}
        return [
            index_of[frozenset(frozenset(order[s - 1] + 1 for s in subset) for subset in atom)]
            for atom in self.atoms
        ]


@functools.cache
def lattice(n_sources: int) -> Lattice:
    """Build the lattice of antichains.

    Args:
        n_sources: From 2 to 5.

    Returns:
        The lattice, with 4, 18, 166 or 7,579 `atoms`.

    Example:
        >>> len(idyn.plugin.lattice(3).atoms)
        18
    """
    sets = range(2**n_sources - 1, 0, -1)  # supersets come first
    members = {s: tuple(i + 1 for i in range(n_sources) if s >> i & 1) for s in sets}
    supersets = {s: sum(1 << other for other in sets if other > s == other & s) for s in sets}
    smallest: dict[int, list[int]] = {1 << sets[0]: [sets[0]]}  # a family's antichain
    for s in sets[1:]:
        for family, subsets in list(smallest.items()):
            if family & supersets[s] == supersets[s]:
                smallest[family | 1 << s] = [*(subset for subset in subsets if subset & s != s), s]

    def by_size(subset: tuple[int, ...]) -> tuple[int, tuple[int, ...]]:
        return len(subset), subset

    atom_of = {
        family: tuple(sorted((members[s] for s in subsets), key=by_size))
        for family, subsets in smallest.items()
    }
    families = sorted(atom_of, key=lambda f: (len(atom_of[f]), *map(by_size, atom_of[f])))
    index_of = {family: index for index, family in enumerate(families)}
    steps = np.array(
        [
            (index_of[family], index_of[family ^ 1 << s], s)
            for family, subsets in list(smallest.items())[1:]
            for s in subsets
        ]
    )
    first_steps = np.sort(np.unique(steps[:, 0], return_index=True)[1])
    return Lattice(
        tuple(atom_of[family] for family in families),
        read_only(np.array([family.bit_count() - 1 for family in families])),
        read_only(steps[first_steps]),
        tuple((steps[steps[:, 2] == s, 1], steps[steps[:, 2] == s, 0]) for s in sets[1:]),
    )


def single_sources(atom: Antichain) -> list[int]:
    """The sources each of which gives the atom alone."""
    return [subset[0] for subset in atom if len(subset) == 1]


def group_of(atom: Antichain) -> str:
    """An atom is "shared" if several single sources give it, "unique" if one does, else "synergy"."""
    return ("synergy", "unique", "shared")[min(len(single_sources(atom)), 2)]


def label(atom: Antichain) -> str:
    """An atom in the usual notation, such as {1}{23}."""
    return "".join("{" + "".join(map(str, subset)) + "}" for subset in atom)
