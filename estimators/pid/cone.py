"""The BROJA optimum as an exponential cone programme, for Clarabel (Goulart and Chen 2024)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from idyn.plugin import Array, SettingsError

from .interior_point import bounds, pose

#: Clarabel's tolerances, at the gap that the compiled solver aims for.
_OPTIONS = {"verbose": False, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def solve_as_cone(
    x_table: Array, y_table: Array, options: Mapping[str, Any]
) -> tuple[float, float]:
    """Bounds in nats on the least -H(T | X, Y), for the probabilities p[x, t] and p[y, t].

    Each entry q has a variable r <= q log(its cell's mass / q), and the sum of r is maximised.
    """
    import clarabel
    from scipy import sparse

    settings = clarabel.DefaultSettings()
    for key, value in {**_OPTIONS, **options}.items():
        try:
            setattr(settings, key, value)
        except (AttributeError, TypeError, OverflowError) as error:
            raise SettingsError(
                f"Clarabel does not take {key} = {value!r} in solver_args ({error}). Drop it."
            ).advising("solver_args") from None
    problem = pose(x_table, y_table)
    size, n = len(problem.marginals), len(problem.left)
    entries, per_cell = np.arange(n), np.diff(problem.cells.astype(np.int64))
    cell_of = np.repeat(np.arange(len(per_cell)), per_cell)
    q, r, mass = entries, n + entries, 2 * n + cell_of
    n_equal = size + len(per_cell)
    cone = n_equal + 3 * entries
    blocks = [  # of the constraints' matrix, as rows, columns and value
        (problem.left, q, 1.0),
        (problem.right, q, 1.0),
        (size + cell_of, q, 1.0),
        (size + np.arange(len(per_cell)), np.unique(mass), -1.0),
        (cone, r, -1.0),
        (cone + 1, q, -1.0),
        (cone + 2, mass, -1.0),
    ]
    rows, columns = (np.concatenate([block[side] for block in blocks]) for side in (0, 1))
    values = np.concatenate([np.full(len(block[0]), block[2]) for block in blocks])
    n_variables = 2 * n + len(per_cell)
    costs = np.zeros(n_variables)
    costs[r] = -1
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((n_variables, n_variables)),
        costs,
        sparse.csc_matrix((values, (rows, columns)), shape=(n_equal + 3 * n, n_variables)),
        np.concatenate([problem.marginals, np.zeros(len(per_cell) + 3 * n)]),
        [clarabel.ZeroConeT(n_equal), *(clarabel.ExponentialConeT() for _ in entries)],
        settings,
    ).solve()
    point, potentials = np.array(solution.x[:n]), -np.array(solution.z[:size])
    if not np.isfinite(point).all():
        return -math.inf, math.inf
    return bounds(problem, np.maximum(point, 0), potentials)
