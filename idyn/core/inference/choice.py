"""Choosing the estimator that suits the data, where the user has not."""

from collections.abc import Callable, Mapping
from typing import Any

from ..describe.suggestion import Suggestion
from ..settings.registry import estimator_class, owners_of_setting
from .settings import SelectionSettings


def with_estimator(settings: Any, model: type[SelectionSettings], choose: Callable[[], str]) -> Any:
    """The settings with the estimator that `choose` names, unless they name or configure another."""
    given = settings
    if isinstance(settings, model):
        given = {key: getattr(settings, key) for key in settings.model_fields_set}
    if given is None:
        given = {}
    if not isinstance(given, Mapping) or "cmi_estimator" in given:
        return settings
    if not isinstance(nested := given.get("estimator_settings", {}), Mapping):
        return settings
    values = {**nested, **{key: given[key] for key in given if key != "estimator_settings"}}
    usual = estimator_class("KraskovCMI").settings_class.model_fields
    name = choose()
    for key in (
        values.keys() & usual.keys() - estimator_class(name).settings_class.model_fields.keys()
    ):
        if values.pop(key) != usual[key].default or len(owners_of_setting(key, "cmi")) == 1:
            return settings
    return values | {"cmi_estimator": name}


def suggestion_for(kind: str, few_enough: bool) -> Suggestion:
    """The estimator for a kind of data, which may be `few_enough` for nearest neighbours."""
    if kind == "spikes":
        return Suggestion(
            {"cmi_estimator": "DiscreteCMI", "binary_bins": True},
            "A bin holds a spike or none, so the discrete estimator counts the patterns directly.",
        )
    if kind == "symbols":
        return Suggestion(
            {"cmi_estimator": "DiscreteCMI"},
            "The processes take only a few values, so the discrete estimator counts their patterns.",
        )
    if kind == "counts":
        return Suggestion(
            {"cmi_estimator": "GaussianCopulaCMI"},
            "The data are counts with many levels and many ties: too many levels to count patterns, "
            "and too many ties for nearest neighbours. The Gaussian copula works on their ranks.",
        )
    if not few_enough:
        return Suggestion(
            {"cmi_estimator": "GaussianCopulaCMI"},
            "The data are continuous, but so many that nearest neighbours would take long. The "
            "Gaussian copula sees monotonic dependence only; cmi_estimator = KraskovCMI sees any.",
        )
    return Suggestion(
        {"cmi_estimator": "KraskovCMI"},
        "The data are continuous, and the nearest-neighbour estimator sees any kind of dependence.",
    )
