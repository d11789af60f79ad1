"""Choosing the estimator of conditional mutual information that suits the data."""

from typing import Any, TypeVar

from ..settings.registry import estimator_class, owners_of_setting
from .settings import SelectionSettings

S = TypeVar("S", bound=SelectionSettings)


def with_estimator(settings: S, name: str) -> S:
    """The settings with this estimator, or with KSG if the user gave one of KSG's settings."""
    for_ksg = estimator_class("KraskovCMI").settings_class._field_defaults()
    accepted = estimator_class(name).settings_class.model_fields
    given = dict(settings.estimator_settings)
    for key in given.keys() & for_ksg.keys() - accepted.keys():
        if given.pop(key) != for_ksg[key] or len(owners_of_setting(key, "cmi")) == 1:
            return settings.replace(cmi_estimator="KraskovCMI")
    return settings.replace(cmi_estimator=name, estimator_settings=given)


def suitable_estimator(kind: str, neighbours_affordable: bool) -> tuple[dict[str, Any], str]:
    """The settings that choose an estimator for a kind of data, and the reason in words."""
    if kind == "spikes":
        return (
            {"cmi_estimator": "DiscreteCMI", "binary_bins": True},
            "A bin holds a spike or none, so the discrete estimator counts the patterns directly.",
        )
    if kind == "symbols":
        return (
            {"cmi_estimator": "DiscreteCMI"},
            "The processes take only a few values, so the discrete estimator counts their patterns.",
        )
    if kind == "counts":
        return (
            {"cmi_estimator": "GaussianCopulaCMI"},
            "The data are counts with many levels and many ties: too many levels to count patterns, "
            "and too many ties for nearest neighbours. The Gaussian copula works on their ranks.",
        )
    if not neighbours_affordable:
        return (
            {"cmi_estimator": "GaussianCopulaCMI"},
            "The data are continuous, but so many that nearest neighbours would take long. The "
            "Gaussian copula sees monotonic dependence only; cmi_estimator = KraskovCMI sees any.",
        )
    return (
        {"cmi_estimator": "KraskovCMI"},
        "The data are continuous, and the nearest-neighbour estimator sees any kind of dependence.",
    )
