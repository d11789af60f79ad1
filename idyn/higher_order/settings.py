"""The settings of `OInformation` and `PhiID`."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from ..core.base.errors import SettingsError
from ..core.settings.binning import BinningSettings
from ..core.settings.common import Alpha, InformationSettings
from ..core.settings.estimator import Estimator
from ..core.settings.model import Auto, Many, is_auto
from ..core.settings.times import Samples
from .contract import EntropyEstimator

#: The built-in estimators by their short names, and by those of their kin in other analyses.
_OTHER_NAMES = {
    **dict.fromkeys(("gaussian", "gauss", "gaussiancmi", "gaussianpid"), "GaussianEntropy"),
    **dict.fromkeys(
        ("copula", "gc", "gcmi", "gaussian_copula", "gaussiancopula", "gaussiancopulacmi"),
        "GaussianCopulaEntropy",
    ),
    **dict.fromkeys(("discrete", "discretecmi"), "DiscreteEntropy"),
}
_ESTIMATOR_KEYS = dict.fromkeys(("estimator", "cmi_estimator"), "entropy_estimator")
#: O-information is 0 in smaller groups.
LOWEST_ORDER = 3


def _full_name(choice: Any) -> Any:
    return _OTHER_NAMES.get(choice.lower(), choice) if isinstance(choice, str) else choice


class HigherOrderSettings(InformationSettings, BinningSettings):
    """What both analyses take."""

    estimator_key = "entropy_estimator"
    contract = EntropyEstimator
    _default_estimator = "GaussianCopulaEntropy"

    entropy_estimator: str | type = Field(
        default="auto",
        description="gaussian, copula, discrete, or an estimator's name or class. auto is copula; "
        "discrete for spike times and a few distinct values; and gaussian for regions.",
    )
    unit: Auto[Literal["bits", "nats"]] = Field(default="bits", description="bits or nats.")
    groups: Many[Many[int | str]] | None = Field(
        default=None, description="Analyse only these groups, each a list of names or indices."
    )
    bias_correction: Literal["adaptive", "analytic", "jackknife", "none"] = Field(
        default="adaptive",
        description="analytic is the formula for independent samples; jackknife leaves out blocks "
        "or trials, and so allows for memory; adaptive takes the formula where no node has memory.",
    )
    ci_level: Alpha = Field(default=0.95, description="The level of the intervals.")
    local_values: bool = Field(default=False, description="Also give each sample's local values.")

    @field_validator("entropy_estimator")
    @classmethod
    def _name_in_full(cls, choice: Any) -> Any:
        return _full_name(choice)

    @field_validator("groups", mode="before")
    @classmethod
    def _one_group_or_several(cls, groups: Any) -> Any:
        is_flat = isinstance(groups, list | tuple) and all(isinstance(g, int | str) for g in groups)
        return [groups] if is_flat else groups

    @field_validator("bias_correction", mode="before")
    @classmethod
    def _on_or_off(cls, given: Any) -> Any:
        return "adaptive" if given is True or is_auto(given) else given or "none"

    @classmethod
    def _estimator_class(cls, choice: Any) -> type[Estimator]:
        return super()._estimator_class(_full_name(choice))

    def _estimated_in(self) -> str:
        return "bits" if is_auto(self.unit) else self.unit


class OInformationSettings(HigherOrderSettings):
    """Settings of `OInformation`."""

    synonyms: ClassVar[Mapping[str, str]] = {**_ESTIMATOR_KEYS, "order": "orders"}
    main_keys = ("entropy_estimator", "orders", "bin_size")

    orders: Many[int | None] = Field(
        default=(LOWEST_ORDER, 5),
        description="The sizes of the groups: the smallest and the largest, one size, a longer "
        "list of sizes, or all.",
    )
    n_best: Annotated[int, Field(ge=1)] | Literal["auto", "all"] = Field(
        default="auto",
        description="How many of the most redundant and of the most synergistic groups are kept in "
        "each order, or all. auto keeps all if they are at most 2,000, and else about 400.",
    )
    search: Literal["auto", "exhaustive", "greedy"] = Field(
        default="auto",
        description="exhaustive scans every group. greedy grows the best groups node by node. auto "
        "scans the orders that are affordable, and searches the others.",
    )

    @field_validator("orders", mode="before")
    @classmethod
    def _as_sizes(cls, given: Any) -> Any:
        if isinstance(given, str) and given == "all":
            return LOWEST_ORDER, None
        return (given, given) if isinstance(given, int) else given

    @field_validator("orders")
    @classmethod
    def _check_orders(cls, orders: Any) -> Any:
        sizes = orders[:1] if len(orders) == 2 and orders[1] is None else orders
        if not sizes or None in sizes or min(sizes) < LOWEST_ORDER or list(sizes) != sorted(sizes):
            raise SettingsError(
                f"orders cannot be {orders!r:.80}: a group has at least {LOWEST_ORDER} nodes, and "
                "the smallest size comes first. Give, for example, (3, 5). For pairs, use PhiID."
            ).advising(orders=(LOWEST_ORDER, 5))
        return orders

    def _sizes(self, n_nodes: int) -> list[int]:
        """The orders that so many nodes can form."""
        orders: Any = self.orders
        if len(orders) == 2:
            orders = range(orders[0], min(orders[1] or n_nodes, n_nodes) + 1)
        return [order for order in dict.fromkeys(orders) if order <= n_nodes]


class PhiIDSettings(HigherOrderSettings):
    """Settings of `PhiID`."""

    synonyms: ClassVar[Mapping[str, str]] = {**_ESTIMATOR_KEYS, "tau": "lag", "pairs": "groups"}
    main_keys = ("entropy_estimator", "lag", "redundancy", "bin_size")

    lag: Samples = Field(
        default=1, description="From the past to the future, in samples or as a time."
    )
    redundancy: Literal["mmi", "ccs"] = Field(
        default="mmi",
        description="mmi: the minimum mutual information; ccs: the common change in surprisal.",
    )

    @field_validator("redundancy", mode="before")
    @classmethod
    def _in_lower_case(cls, given: Any) -> Any:
        return given.lower() if isinstance(given, str) else given
