"""What an estimator of conditional mutual information provides."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from ..base.arrays import Array, as_columns
from ..base.errors import DataError
from ..base.workers import check_stop, parallel_map
from ..settings.estimator import Estimator


class CMIEstimator(Estimator, abc.ABC):
    """Estimates I(var1; var2 | conditional). Only `estimate` is required.

    The other methods get (n, d) arrays whose columns come from `prepare`; a `conditional`
    may have no columns. `times` holds each row's sample number, with trials far apart.
    """

    kind = "cmi"
    unit = "nats"
    #: Whether the estimator sees z-scores, where the data ask for them, or the raw labels.
    continuous: ClassVar[bool] = True
    #: Whether the estimate is the Gaussian one of the prepared values. Tests then work on products
    #: of residuals, unless the user names a `perm_type`.
    linear: ClassVar[bool] = False
    #: Whether it counts near neighbours, so that its bias depends on the condition and its time
    #: grows faster than the rows. Tests then work on residuals, and try fewer rows first.
    uses_neighbours: ClassVar[bool] = False

    @abc.abstractmethod
    def estimate(self, var1: Any, var2: Any, conditional: Any = None) -> float:
        """Estimate I(var1; var2 | conditional).

        Args:
            var1, var2, conditional: Arrays of the shape (n,) or (n, d). Without a condition, the estimate is
                the mutual information.

        Returns:
            The estimate, in `unit`.
        """

    def prepare(self, series: Array, rng: np.random.Generator) -> Array:
        """Transform a process once, before its lags are taken.

        Args:
            series: Its values. NaN marks a gap, and must stay.
            rng: The source of any noise.

        Returns:
            As many values; by default the same.
        """
        return series

    def fewest_rows(self, n_columns: int) -> int:
        """Say how much data an estimate needs.

        Args:
            n_columns: The number of variables in all.

        Returns:
            The number of rows.
        """
        return 2

    def notes(self, series: Array, past: Array, present: Array) -> Sequence[str]:
        """Say what to distrust in an estimate of storage.

        Args:
            series: The unprepared process.
            past, present: The prepared rows whose mutual information was estimated.

        Returns:
            Any number of notes.
        """
        return []

    def estimate_rows(self, var1: Array, var2: Array, conditional: Array, times: Array) -> float:
        """`estimate`, without checks.

        Args:
            var1, var2, conditional, times: Prepared rows, and their sample numbers.

        Returns:
            The estimate.
        """
        return float(self.estimate(var1, var2, conditional if conditional.shape[1] else None))

    def estimate_surrogates(
        self, candidates: Array, var2: Array, conditional: Array, times: Array, orders: Array
    ) -> Array:
        """Estimate for many single columns, each in many orders.

        Args:
            candidates: Each column in turn is var1.
            var2, conditional, times: As for `estimate_rows`. They keep their order.
            orders: Each row holds the indices of the rows of `candidates`.

        Returns:
            The estimates, of the shape (orders, candidates).
        """
        estimates = np.empty((len(orders), candidates.shape[1]))
        for surrogate, order in enumerate(orders):
            check_stop()
            for candidate, var1 in enumerate(candidates[order].T):
                estimates[surrogate, candidate] = self.estimate_rows(
                    var1[:, None], var2, conditional, times
                )
        return estimates

    def surrogate_batches(
        self, candidates: Array, var2: Array, conditional: Array, times: Array
    ) -> Callable[[Array, float], Array]:
        """Prepare for the several calls of `estimate_surrogates` that one test makes.

        Args:
            candidates, var2, conditional, times: As for `estimate_surrogates`.

        Returns:
            A function of `orders` and a cutoff that gives the estimates. In place of one that is below
            the cutoff, any number below it will do. The cutoff is -inf where all are needed.
        """
        return lambda orders, cutoff: self.estimate_surrogates(
            candidates, var2, conditional, times, orders
        )

    def estimate_joint_surrogates(
        self, var1: Array, var2: Array, conditional: Array, times: Array, orders: Array
    ) -> Array:
        """Estimate with all columns of var1 in many orders.

        Args:
            var1, var2, conditional, times: Prepared rows, and their sample numbers.
            orders: Each row holds the indices of the rows of `var1`.

        Returns:
            One estimate per order.
        """
        return np.array(
            parallel_map(
                lambda order: self.estimate_rows(var1[order], var2, conditional, times), orders
            )
        )

    def null_sampler(
        self, candidates: Array, var2: Array, conditional: Array, trials: Array
    ) -> "NullSampler | None":
        """Offer a direct way to draw from the null of a random permutation in time.

        Args:
            candidates, var2, conditional: As for `estimate_surrogates`.
            trials: Each row's trial. Samples swap only within one.

        Returns:
            The sampler, or None.
        """
        return None

    def local_values(self, var1: Array, var2: Array, conditional: Array, times: Array) -> Array:
        """Split the estimate over the rows. By default these are jackknife pseudo-values.

        Args:
            var1, var2, conditional, times: Prepared rows, and their sample numbers.

        Returns:
            One value per row, whose mean is the estimate.
        """
        left_out = np.empty(len(var1))
        for row in range(len(var1)):
            check_stop()
            rest = (np.delete(array, row, axis=0) for array in (var1, var2, conditional, times))
            left_out[row] = self.estimate_rows(*rest)
        whole = self.estimate_rows(var1, var2, conditional, times)
        return whole + (len(var1) - 1) * (left_out.mean() - left_out)

    def prepared(self, var1: Any, var2: Any, conditional: Any = None) -> tuple[Array, Array, Array]:
        """Check the arguments of `estimate`, and pass each column through `prepare`.

        Args:
            var1, var2, conditional: As for `estimate`.

        Returns:
            Three arrays of the shape (n, d).
        """
        x, y = as_columns(var1, "var1", labels=True), as_columns(var2, "var2", labels=True)
        absent = conditional is None or np.size(conditional) == 0
        z = np.empty((len(x), 0)) if absent else as_columns(conditional, "conditional", labels=True)
        if not len(x) == len(y) == len(z) or not (x.shape[1] and y.shape[1]):
            raise DataError(
                f"The variables need the same number of rows, one row per sample, but have the shapes "
                f"{x.shape}, {y.shape} and {z.shape}."
            )
        columns = [*x.T, *y.T, *z.T]
        if len(x) < (needed := self.fewest_rows(len(columns))):
            raise DataError(
                f"Too few samples: {self.name} needs {needed} rows here and got {len(x)}. The "
                "first axis is time."
            )
        rng = np.random.default_rng(0)
        whole = np.array([self.prepare(column, rng) for column in columns]).T
        x, y, z = np.split(whole, np.cumsum([x.shape[1], y.shape[1]]), axis=1)
        return x, y, z


class NullSampler(abc.ABC):
    """The candidates' observed estimates, and draws from their null in the same arithmetic."""

    #: How the null is drawn, in words.
    scheme: str
    observed: Array

    @abc.abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Draw from the null.

        Args:
            count: The number of draws.
            rng: Their source.

        Returns:
            Estimates of the shape (count, candidates).
        """
