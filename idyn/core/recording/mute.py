"""The five-node test network of Montalto, Faes and Marinazzo (2014), MuTE, PLoS ONE 9: e109462."""

import math

import numpy as np

from ..base.arrays import Array

#: The largest lag in its equations.
_ORDER = 3
#: The slowest mode decays by 0.95 per step, so this leaves 4e-5 of the starting values.
_BURN_IN = 200


def mute_values(n_samples: int, n_replications: int, rng: np.random.Generator) -> Array:
    """Stationary realisations with the shape (5, samples, replications)."""
    x = rng.standard_normal((5, n_samples + _BURN_IN, n_replications))
    root2 = math.sqrt(2)
    for t in range(_ORDER, x.shape[1]):
        x[0, t] += 0.95 * root2 * x[0, t - 1] - 0.9025 * x[0, t - 2]
        drive = 0.5 * x[0, t - 2] ** 2
        x[1, t] += drive
        x[2, t] -= 0.4 * x[0, t - 3]
        x[3, t] += -drive + 0.25 * root2 * (x[3, t - 1] + x[4, t - 1])
        x[4, t] += 0.25 * root2 * (x[4, t - 1] - x[3, t - 1])
    return x[:, _BURN_IN:]
