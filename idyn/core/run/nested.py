"""What the analyses of an analysis share: its settings within theirs."""

import contextlib
from collections.abc import Mapping
from typing import Any, Self, TypeVar

from pydantic import Field

from ..base.errors import SettingsError
from ..results.stored import restored_settings
from ..settings.common import Settings
from .analysis import Analysis, Res
from .loading import analysis_class

COMMON_KEYS = [key for key in Settings.model_fields if key != "estimator_settings"]


class NestedSettings(Settings):
    """Settings that hold those of another analysis."""

    analysis: str = Field(default="", description="The class name of the inner analysis.")
    analysis_settings: dict[str, Any] = Field(
        default_factory=dict, description="That analysis' settings, as it used them."
    )
    given_keys: tuple[str, ...] = Field(
        default=(), description="Those that were not left to default."
    )
    measure: str = Field(
        default="", description="The number of its records, if not the main value."
    )
    adapts: bool = Field(default=False, description="Whether the user left n_perm to idyn.")

    @classmethod
    def around(cls, analysis: str, inner: Settings, test: Settings, **own: Any) -> Self:
        """With the common keys of `test`."""
        return cls(
            **{key: getattr(test, key) for key in COMMON_KEYS},
            adapts=test._adapts_permutations(),
            analysis=analysis,
            analysis_settings=dict(vars(inner)),
            given_keys=tuple(sorted(inner.model_fields_set)),
            **own,
        )

    def _adapts_permutations(self) -> bool:
        return self.adapts

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its key, those of the inner analysis included."""
        own = super().to_dict()
        del own["given_keys"], own["adapts"]
        inner = dict(own.pop("analysis_settings"))
        return {**inner.pop("estimator_settings", {}), **inner, **own}

    def _inner(self) -> Settings:
        """The inner analysis' settings; only the common ones if its code is not at hand."""
        model = Settings
        with contextlib.suppress(SettingsError):
            model = analysis_class(self.analysis).results_class.settings_class
        return restored_settings(model, self.analysis_settings, self.given_keys)

    def _defaults(self) -> dict[str, Any]:
        return self._inner()._defaults() | super()._defaults()

    def _inert(self) -> frozenset[str]:
        return self._inner()._inert()

    def _given(self) -> set[str]:
        return self._inner()._given() | super()._given()

    def _given_in(self, call: Mapping[str, Any]) -> set[str]:
        own = call["analysis_settings"].get("estimator_settings", ())
        return {*call, *call["given_keys"], *own}

    def _under(self, stored: Mapping[str, Any]) -> Self:
        inner = dict(vars(self._inner()._under(stored)))
        return self.model_copy(update={"analysis_settings": inner})


N = TypeVar("N", bound=NestedSettings)


class Nested(Analysis[N, Res]):
    """Runs the analysis that it is given, or else the one that its settings name."""

    def __init__(self, analysis: Analysis[Any, Any] | None = None) -> None:
        self._analysis = analysis

    def _inner(self, settings: N) -> tuple[Analysis[Any, Any], Any]:
        inner = self._analysis or analysis_class(settings.analysis)()
        model = inner.results_class.settings_class
        return inner, restored_settings(model, settings.analysis_settings, settings.given_keys)

    def _code(self, settings: N) -> list[Any]:
        inner, inner_settings = self._inner(settings)
        return [*super()._code(settings), *inner._code(inner_settings)]

    def _estimator_name(self, settings: N) -> str:
        inner, inner_settings = self._inner(settings)
        return inner._estimator_name(inner_settings)


def instance_of(analysis: Any, call: str) -> Analysis[Any, Any]:
    """From an analysis, its class or its class' name. `call` shows the right use."""
    if isinstance(analysis, str):
        analysis = analysis_class(analysis)
    if isinstance(analysis, type) and issubclass(analysis, Analysis):
        analysis = analysis()
    if not isinstance(analysis, Analysis):
        raise SettingsError(
            f"{call.partition('(')[0]} takes an analysis first, such as "
            f"idyn.ActiveInformationStorage(), not a {type(analysis).__name__}: {call}."
        )
    return analysis
