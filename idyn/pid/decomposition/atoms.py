"""The atoms of a decomposition, as estimators give them."""

import dataclasses

import numpy as np

from ...core.base.arrays import Array
from .lattice import Antichain, lattice

#: (informative, misinformative, net) by antichain.
Triples = dict[Antichain, tuple[float, float, float]]


@dataclasses.dataclass(frozen=True)
class Decomposition:
    """The atoms of several samples, as (samples, atoms) in the order of `lattice(n).atoms`."""

    atoms: Array
    #: For a measure that has one: the misinformative term, which `atoms` already has subtracted.
    misinformative: Array | None = None
    #: For a measure that is an optimum: the bound on each sample's error, and the solver's name.
    gaps: Array | None = None
    solver: str = ""
    notes: tuple[str, ...] = ()


def triples(n_sources: int, net: Array, misinformative: Array | None) -> Triples:
    """The atoms in the form of a record's `avg`."""
    minus = np.zeros(len(net)) if misinformative is None else misinformative
    values = zip((net + minus).tolist(), minus.tolist(), net.tolist(), strict=True)
    return dict(zip(lattice(n_sources).atoms, values, strict=True))
