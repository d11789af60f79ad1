"""Settings as files of format 1 and 2 hold them, brought to today's form.

Those releases chose some tests by whether the user had given a key. Their files list those keys.
"""

from collections.abc import Collection, Mapping
from typing import Any

from ..settings.common import Settings
from ..settings.model import AUTO
from .stored import restored_settings


def migrated_settings(values: Mapping[str, Any], explicit: Collection[str]) -> dict[str, Any]:
    """The values that now run the same tests as `values` did where the user gave the `explicit` keys."""
    values = dict(values)
    if "analysis_settings" in values:
        explicit = values.pop("given_keys", ())
        values["analysis_settings"] = migrated_settings(values["analysis_settings"], explicit)
    counts = [values.get(key) for key in explicit if key.startswith("n_perm")]
    values["adaptive_tests"] = values.pop("adapts", all(count is None for count in counts))
    if values.get("perm_type") == "random" and "perm_type" not in explicit:
        values["perm_type"] = AUTO
    if "max_lag_sources" in values:  # networks kept all cycles
        values["cycles"] = ()
    return values


def restored_old_settings(
    model: type[Settings], values: Mapping[str, Any], explicit: Collection[str]
) -> Settings:
    """`migrated_settings` as an instance of their `model`."""
    settings = restored_settings(model, migrated_settings(values, explicit))
    return settings._with_unchecked({})  # which also completes the settings of an inner analysis


def explicit_keys(call: Mapping[str, Any]) -> set[str]:
    """The keys that the user gave, from the settings of a checkpoint's call."""
    if "analysis_settings" in call:
        return {*call["given_keys"], *call["analysis_settings"].get("estimator_settings", ())}
    return {*call, *call.get("estimator_settings", ())}
