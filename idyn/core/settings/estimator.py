"""The base of all estimators."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..base.errors import SettingsError
from .model import Model
from .times import has_time


class EstimatorSettings(Model):
    """An estimator's own settings. Users give them as keys of the analysis' settings."""


class Estimator:
    """An estimator sees clean arrays and its own settings. Threads share it: keep no state.

    Each analysis has a subclass, its contract, that says what `estimate` takes and returns.

    Args:
        settings: A dict or an instance of its `settings_class`.
    """

    #: The contract's name, such as "cmi".
    kind: ClassVar[str] = ""
    #: The name in results; the class' name unless given.
    name: ClassVar[str] = ""
    #: The unit of the estimates.
    unit: ClassVar[str] = ""
    #: For a report's methods: a noun phrase, in which `{key}` stands for a setting; and the
    #: references, by the words that cite them.
    in_words: ClassVar[str] = ""
    references: ClassVar[Mapping[str, str]] = {}
    #: The model of the estimator's own settings.
    settings_class: ClassVar[type[EstimatorSettings]] = EstimatorSettings

    settings: Any

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__
        if "in_words" not in vars(cls):  # a subclass is another estimator
            cls.in_words = ""

    def __init__(self, settings: Mapping[str, Any] | EstimatorSettings | None = None) -> None:
        self.settings = self.settings_class.of(settings)
        for key in (key for key, value in vars(self.settings).items() if has_time(value)):
            raise SettingsError(
                f"On its own, an estimator does not know the time between samples. Give {key} in "
                "samples."
            ).advising(key)

    def __repr__(self) -> str:
        return f"{self.name}({self.settings})"
