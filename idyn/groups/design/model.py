"""A linear model's statistic under permutation (Freedman and Lane 1983), for many tests at once.

The robust statistic divides the effect's sum of squares by its sandwich estimate (HC2, MacKinnon
and White 1985). For two groups that is Welch's t, and for more the statistic of Brunner, Dette and
Munk (1997). Its degrees of freedom change with the permutation, so it is compared as a z-score.
"""

import numpy as np
from scipy import special

from ...core.base.arrays import Array
from ...core.base.errors import CannotAnalyse

#: A direction of the design with less than this share of its columns' size is rounding error.
NEGLIGIBLE = 1e-8
#: The same for the values' residuals, and for the share of their squares that a fit leaves.
_ROUNDING = 1e-12
#: Between so many exact quantiles of t, interpolation is right to 0.1 %.
_QUANTILES = 128


def basis(columns: Array) -> Array:
    """Orthonormal columns that span the given ones, whose entries are about 1 at most."""
    if not columns.size:
        return columns
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return left[:, sizes > NEGLIGIBLE]


class LinearModel:
    """Tests that share a design, in which each subject has the same number of rows.

    Args:
        subjects: The indices of those who take part.
        cells: Each one's group of equal variance.
        nuisance: An orthonormal basis of the other terms.
        tested: The effect's columns, less what the other terms explain.
        responses: One column per test.
        levels: The size of each test's values, by which rounding errors are recognised.
        is_robust: Whether the statistic bears unequal variances.
        variances: The rows' expected ones, up to a factor. The observed effect's variance is then
            no less than they imply.
        null_variances: Instead, those of the responses without an effect, with the same use. Skewed
            values that happen to lack their rare large ones would else look both low and precise.
    """

    def __init__(
        self,
        subjects: Array,
        cells: Array,
        nuisance: Array,
        tested: Array,
        responses: Array,
        levels: Array,
        is_robust: bool,
        variances: Array | None = None,
        null_variances: Array | None = None,
    ) -> None:
        self.subjects, self._is_robust, self._tested = subjects, is_robust, tested
        self.rank = tested.shape[1]
        effect, triangle = np.linalg.qr(tested)
        self._effect = effect = effect * np.sign(np.diag(triangle))
        self._fit = fit = np.hstack([effect, nuisance])
        self.df = len(fit) - fit.shape[1]
        if self.df < 1:
            raise CannotAnalyse(
                f"too few subjects: {len(subjects)} leave no variance beside the formula's terms, so "
                "nothing can be significant"
            )
        residuals = responses - nuisance @ (nuisance.T @ responses)
        norms = np.linalg.norm(residuals, axis=0)
        self._norms = np.where(norms > _ROUNDING * levels * len(fit), norms, 0.0)
        self._residuals = residuals / np.where(self._norms, norms, np.inf)
        #: The share of each row's variance that its residual keeps.
        self._kept = np.maximum(1 - (fit**2).sum(axis=1), _ROUNDING)
        self._is_member = np.unique(cells)[:, None] == np.repeat(cells, len(fit) // len(subjects))
        self._linear, self._weights = fit.T, fit.T[:0]
        self._errors = self._residuals - effect @ (effect.T @ self._residuals)
        self._least_variances = None
        if is_robust:
            self._prepare_sandwich()
        if is_robust and variances is not None:
            variances = np.maximum(variances, NEGLIGIBLE * variances.max())
            self._least_variances = np.outer(variances, (1 / variances) @ self._errors**2 / self.df)
        if is_robust and null_variances is not None:
            self._least_variances = null_variances / np.where(self._norms, norms, np.inf) ** 2

    def _prepare_sandwich(self) -> None:
        """Write each group's weighted squared residuals as products with the permuted design.

        With weights W, design U and c = U'r, they are sum(W r**2) - c'(2 U'W - U'WU U')r. So no
        permutation needs its residuals, and the work is matrix products.
        """
        fit, influence = self._fit, (self._effect**2).sum(axis=1)
        influence[influence < _ROUNDING] = 0
        if influence[self._kept < NEGLIGIBLE].any():
            raise CannotAnalyse(
                "too few subjects: a level has only one, so its variance is unknown and nothing can "
                "be significant. Leave that level out, or join it with another"
            )
        self._is_member = self._is_member[self._is_member @ influence > 0]
        self._group_dfs = self._dfs_of_groups(influence)
        weights = self._is_member * influence / self._kept
        if len(weights) == 1 and np.ptp(weights) < _ROUNDING:  # the plain statistic is the same
            return
        weighted = fit.T * weights[:, None]
        self._linear = np.vstack([fit.T, *(2 * weighted - weighted @ fit @ fit.T)])
        self._weights = weights
        shapes = np.array([self._effect[rows].T @ self._effect[rows] for rows in self._is_member])
        shapes /= np.trace(shapes, axis1=1, axis2=2)[:, None, None]
        self._overlaps = np.einsum("gij,hij->gh", shapes, shapes)

    def _dfs_of_groups(self, influence: Array) -> Array:
        """Each group's effective number of rows, less what the fit takes: n - 1 for a mean."""
        members = self._is_member
        squares = np.maximum(members @ influence**2, np.finfo(float).tiny)
        return np.maximum((members @ influence) * (members @ (influence * self._kept)) / squares, 1)

    def classes(self) -> Array:
        """A number for each subject, which is the same for those with the same design."""
        rows = self._fit.reshape(len(self.subjects), -1).round(8) + 0.0
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel()

    def statistics(self, arrangements: Array | None, flips: bool) -> tuple[Array, Array, Array]:
        """t for one degree of freedom and else F, as (arrangements, tests), and F's two dfs.

        A row of `arrangements` has each subject's sign if `flips`, and else whose design it gets.
        None stands for the data as they are.
        """

        def products(rows: Array, responses: Array, is_signed: bool) -> Array:
            blocks = rows.reshape(len(rows), len(self.subjects), -1)
            if arrangements is not None and not flips:
                blocks = blocks.take(arrangements, axis=1)
            elif arrangements is not None and is_signed:
                blocks = blocks[:, None] * arrangements[..., None]
            flat = blocks.reshape(-1, len(responses)) @ responses
            return flat.reshape(len(rows), -1, responses.shape[1])

        linear, width = products(self._linear, self._residuals, True), self._fit.shape[1]
        fitted, df1, df2 = linear[:width], np.array(float(self.rank)), np.array(float(self.df))
        if not len(self._weights):
            variance = 1 - np.einsum("jbv,jbv->bv", fitted, fitted)
            np.maximum(variance, _ROUNDING, out=variance)
            variance *= self.rank / self.df
        else:
            explained = np.einsum(
                "jbv,gjbv->gbv", fitted, linear[width:].reshape(-1, *fitted.shape)
            )
            shares = products(self._weights, self._residuals**2, False) - explained
            np.maximum(shares, _ROUNDING, out=shares)
            variance = shares.sum(axis=0)
            df2 = variance**2 / np.tensordot(1 / self._group_dfs, shares**2, 1)
            if self.rank > 1:
                overlap = np.einsum("gbv,gbv->bv", shares, np.tensordot(self._overlaps, shares, 1))
                df1 = variance**2 / overlap
        if arrangements is None and self._least_variances is not None:
            variance = np.maximum(variance, (self._effect**2).sum(axis=1) @ self._least_variances)
        if self.rank == 1:
            return fitted[0] / np.sqrt(variance, out=variance), df1, df2
        return (fitted[: self.rank] ** 2).sum(axis=0) / variance, df1, df2

    def z_scores(self, arrangements: Array | None, flips: bool) -> Array:
        """The statistics with about the same tails on the normal distribution.

        Bartlett's logarithm turns F into chi-squared, and Wilson and Hilferty's cube root that into
        z. It need not be exact, since the permutations give the p-values.
        """
        statistics, df1, df2 = self.statistics(arrangements, flips)
        if self.rank == 1:
            sizes = np.log(1 + statistics**2 / df2)
            sizes *= df2 - 0.5
            return np.copysign(np.sqrt(sizes, out=sizes), statistics, out=sizes)
        chi_squared = (df2 + df1 / 2 - 1) * np.log(1 + df1 * statistics / df2)
        spread = 2 / (9 * df1)
        return (np.cbrt(chi_squared / df1) - 1 + spread) / np.sqrt(spread)

    def intervals(self, contrasts: Array, level: float) -> tuple[Array, Array]:
        """The contrasts' estimates and margins, as (contrasts, tests). They hold all together."""
        influences = contrasts @ np.linalg.pinv(self._tested)
        estimates = influences @ self._residuals * self._norms
        residuals = self._errors * self._norms
        variances = np.outer((influences**2).sum(axis=1), (residuals**2).sum(axis=0) / self.df)
        dfs = np.full((len(contrasts), 1), float(self.df))
        if self._is_robust:
            pairs = [self._sandwich(influence, residuals) for influence in influences]
            variances, dfs = map(np.array, zip(*pairs, strict=True))
        if self._least_variances is not None:
            variances = np.maximum(
                variances, influences**2 @ self._least_variances * self._norms**2
            )
        # The quantile is slow to compute, and smooth in 1 / df.
        grid = np.unique(1 / dfs)
        grid = np.linspace(grid[0], grid[-1], _QUANTILES) if len(grid) > _QUANTILES else grid
        quantiles = special.stdtrit(1 / grid, 1 - (1 - level) / (2 * len(contrasts)))
        return estimates, np.exp(np.interp(1 / dfs, grid, np.log(quantiles))) * np.sqrt(variances)

    def _sandwich(self, influence: Array, residuals: Array) -> tuple[Array, Array]:
        """A contrast's variance, from whole subjects, and its degrees of freedom (Satterthwaite)."""
        n_subjects = len(self.subjects)
        terms = (influence / np.sqrt(self._kept))[:, None] * residuals
        squares = terms.reshape(n_subjects, -1, terms.shape[1]).sum(axis=1) ** 2
        n_rows = len(influence) // n_subjects
        shares = self._is_member[:, ::n_rows] @ squares
        by_subject = np.repeat((influence**2).reshape(n_subjects, -1).sum(axis=1), n_rows)
        dfs = np.maximum(self._dfs_of_groups(by_subject) / n_rows, 1)
        variances = shares.sum(axis=0)
        spread = (1 / dfs) @ (shares / np.where(variances > 0, variances, 1)) ** 2
        return variances, 1 / np.where(spread > 0, spread, 1)
