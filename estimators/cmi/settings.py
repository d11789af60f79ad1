"""The settings that the estimators of conditional mutual information share."""

from pydantic import Field

from idyn.plugin import EstimatorSettings


class ContinuousSettings(EstimatorSettings):
    """For estimators of continuous variables."""

    normalise: bool = Field(False, description="Z-score each variable first.")
