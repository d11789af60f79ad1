"""The settings of analyses that select variables in stages."""

from typing import Any, ClassVar

from ..settings.binning import BinningSettings
from ..settings.common import InformationSettings
from ..settings.surrogates import SurrogateSettings
from ..settings.times import SamplesOrZero
from .contract import CMIEstimator
from .level import Level

#: A process by its index or name, and a lag.
GivenVariable = tuple[int | str, SamplesOrZero]


class SelectionSettings(InformationSettings, BinningSettings, SurrogateSettings):
    """Each of the `stages` has the fields `n_perm_<stage>` and `alpha_<stage>`."""

    estimator_key = "cmi_estimator"
    contract = CMIEstimator
    _default_estimator = "KraskovCMI"
    stages: ClassVar[tuple[str, ...]] = ()

    def test(self, stage: str) -> Level:
        """Look up one stage of the search.

        Args:
            stage: Such as "max_stat".

        Returns:
            Its number of permutations and its level, which default to `n_perm` and `alpha`.

        Example:
            >>> idyn.StorageSettings(alpha_max_stat=0.01).test("max_stat").alpha
            0.01
        """
        n_perm, alpha = getattr(self, f"n_perm_{stage}"), getattr(self, f"alpha_{stage}")
        return Level(self._n_perm() if n_perm is None else n_perm, alpha or self.alpha)

    def tests(self) -> dict[str, tuple[int, float]]:
        tests: dict[str, tuple[int, float]] = {}
        for stage in self.stages:
            key = "n_perm" if getattr(self, f"n_perm_{stage}") is None else f"n_perm_{stage}"
            tests[key] = min(tests.get(key, self.test(stage)), self.test(stage))
        return tests

    def _strictest_alpha(self) -> float:
        return min(getattr(self, f"alpha_{stage}") or self.alpha for stage in self.stages)


def by_name(pairs: Any, data: Any) -> tuple[tuple[str, int], ...]:
    """One (process, lag) pair or several, each once and with the process' name."""
    pairs = [pairs] if pairs and not isinstance(pairs[0], tuple) else pairs
    return tuple(dict.fromkeys((data.name(process), lag) for process, lag in pairs))
