"""An estimator plugin. After `pip install demos/example_plugin`, idyn knows it as SpearmanCMI."""

import numpy as np
from pydantic import Field
from scipy.stats import rankdata

from idyn.plugin import CMIEstimator, EstimatorSettings


class SpearmanSettings(EstimatorSettings):
    ridge: float = Field(
        default=1e-9, gt=0, description="Added to the variances, against singularity."
    )


class SpearmanCMI(CMIEstimator):
    """The Gaussian formula on rank correlations."""

    settings_class = SpearmanSettings

    def estimate(self, var1, var2, conditional=None):
        x, y, z = (rankdata(v, axis=0) / len(v) for v in self.prepared(var1, var2, conditional))
        return self._entropy(x, z) + self._entropy(y, z) - self._entropy(z) - self._entropy(x, y, z)

    def _entropy(self, *variables):
        """The Gaussian entropy, up to constants that cancel."""
        columns = np.hstack(variables)
        columns = columns - columns.mean(axis=0)
        ridge = self.settings.ridge * np.eye(columns.shape[1])
        return 0.5 * np.linalg.slogdet(columns.T @ columns / len(columns) + ridge)[1]
