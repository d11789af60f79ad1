"""The settings that all analyses share.

Settings are plain values: equal settings run the same analysis. "auto" leaves a value to idyn, and
`Analysis.check` replaces it before any work.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, PrivateAttr, field_validator, model_validator

from ..base.errors import IdynError, SettingsError, suggestion
from .estimator import Estimator, EstimatorSettings
from .model import AUTO, PER_PROCESS, Auto, Model, PathText, is_auto
from .registry import built_in_estimators, estimator_class, instance_of, owners_of_setting
from .times import SecondsOrZero, Step

#: Settings that steer a run but cannot change a process' uncorrected result.
RUN_KEYS = frozenset(
    {"n_jobs", "verbose", "write_ckp", "filename_ckp", "worker_timeout"}
    | {"fdr_correction", "alpha_fdr", "fdr_constant"}
)
#: The keys whose "auto" follows from other keys, and how those begin.
_FOLLOWS_FROM = {"adaptive_tests": "n_perm", "permute_in_time": "perm_type"}
#: IDTxl's default. It gives a p-value of 0.05 a standard error of 0.01.
_DEFAULT_PERMUTATIONS = 500
Alpha = Annotated[float, Field(gt=0, lt=1)]
#: Their values alone take 80 MB in each record.
_MOST_DRAWS = 10_000_000
Draws = Annotated[int, Field(ge=0, le=_MOST_DRAWS)]
InformationUnit = Literal["bits", "nats"]


class Settings(Model):
    """What every analysis takes. An estimator's keys stand beside the analysis' own."""

    #: The field that names the estimator, and the contract that the estimator must follow.
    estimator_key: ClassVar[str] = ""
    contract: ClassVar[type[Estimator]] = Estimator
    #: Other spellings of keys, such as IDTxl's and mrestimator's.
    synonyms: ClassVar[Mapping[str, str]] = {}
    #: The keys that matter most, which the help of `idyn report` lists.
    main_keys: ClassVar[tuple[str, ...]] = ()
    #: The key with the finest step, in seconds, at which spike times are told apart.
    step_key: ClassVar[str] = ""
    #: The estimator that "auto" stands for, unless the analysis chooses another for the data.
    _default_estimator: ClassVar[str] = ""

    seed: int = Field(default=0, ge=0, description="Seed of all random draws.")
    n_jobs: int = Field(
        default=-1, description="The cores to use; -1 takes all that this process may use."
    )
    verbose: bool = Field(default=True, description="Show progress on standard error.")
    n_perm: Auto[Draws] = Field(
        default=AUTO, description="Permutations per test; 0 skips the test. auto is 500."
    )
    adaptive_tests: Auto[bool] = Field(
        default=AUTO,
        description="Draw more permutations where the correction needs them, and fewer where a "
        "decision is clear. auto does so unless you give a number of permutations.",
    )
    alpha: Alpha = Field(default=0.05, description="Significance level of a process' test.")
    fdr_correction: bool = Field(
        default=True, description="Control the false discovery rate over a network's processes."
    )
    alpha_fdr: Alpha = Field(default=0.05, description="The false discovery rate.")
    fdr_constant: Literal[1, 2] = Field(
        default=2,
        description="2: Benjamini-Yekutieli, valid under any dependence; 1: Benjamini-Hochberg.",
    )
    write_ckp: bool = Field(default=False, description="Keep a checkpoint, and continue from it.")
    filename_ckp: PathText = Field(
        default="./idyn_checkpoint",
        description="The checkpoint's path; .ckp is added if it is missing.",
    )
    worker_timeout: SecondsOrZero = Field(
        default=30,
        description="The seconds to wait for new workers once all of a cluster's have died.",
    )
    estimator_settings: dict[str, Any] = Field(
        default_factory=dict,
        description="The estimator's own settings; they may also stand beside the other keys.",
    )
    #: The settings from which `Analysis.check` made these. A checkpoint reads them, to tell a
    #: default that a new release has changed from a value that the user has.
    _request: "Settings | None" = PrivateAttr(default=None)

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Resolve other spellings, and gather the estimator's keys in `estimator_settings`."""
        values: dict[str, Any] = {}
        for spelling, value in given.items():
            key = cls.synonyms.get(spelling, spelling)
            if key in values and values[key] != value:
                raise SettingsError(f"{key} is given twice, in two spellings. Keep one.")
            values[key] = AUTO if isinstance(value, str) and value == PER_PROCESS else value
        fields = cls.model_fields
        others = {key: values.pop(key) for key in list(values) if key not in fields}
        if not cls.estimator_key:
            for key in others:
                raise SettingsError(f"Unknown setting {key!r}. {suggestion(key, fields)}")
        elif isinstance(nested := values.get("estimator_settings", {}), Mapping):
            choice = values.get(cls.estimator_key, fields[cls.estimator_key].default)
            values["estimator_settings"] = cls._for_estimator(choice, {**nested, **others})
        return values

    @classmethod
    def _for_estimator(cls, choice: Any, given: dict[str, Any]) -> dict[str, Any]:
        """The checked values of the estimator's keys."""
        model = cls._estimator_class(choice).settings_class
        if given.keys() - model.model_fields.keys():
            for other in (kind.settings_class for kind in built_in_estimators(cls.contract.kind)):
                defaults = other._field_defaults()
                if is_auto(choice) and given.keys() <= defaults.keys():
                    model = other
                    break
                if other is not model and defaults.items() <= given.items():
                    # Another estimator's defaults, copied from an earlier plan, are dropped.
                    given = {key: given[key] for key in given if key not in defaults}
        for key in given.keys() - model.model_fields.keys():
            if owners := owners_of_setting(key, cls.contract.kind):
                raise SettingsError(
                    f"{key!r} is a setting of {' and '.join(owners)}, but the estimator is "
                    f"{choice!r}. Drop the setting, or change {cls.estimator_key}."
                ).advising(key, cls.estimator_key)
            if model.model_config.get("extra") != "allow":
                known = [*cls.model_fields, *model.model_fields]
                raise SettingsError(f"Unknown setting {key!r}. {suggestion(key, known)}")
        checked = model.of(given).to_dict()
        return {key: checked[key] for key in given}

    @field_validator("n_jobs")
    @classmethod
    def _check_n_jobs(cls, n_jobs: int) -> int:
        if n_jobs == 0:
            raise SettingsError(
                "n_jobs cannot be 0. Give a number of threads, or -1 for all cores."
            ).advising("n_jobs")
        return n_jobs

    @model_validator(mode="after")
    def _check_permutations(self) -> Self:
        for key, (n_perm, alpha) in self.tests().items():
            if 0 < n_perm < (needed := fewest_permutations(alpha)):
                raise SettingsError(
                    f"{key} = {n_perm} cannot give a p-value of {alpha:g} or less. Use at least "
                    f"{needed} permutations, or 0 to skip the test."
                ).advising(**{key: needed})
        return self

    def replace(self, **changes: Any) -> Self:
        """Change some settings. In those of a run, what followed from a changed one is chosen anew.

        Args:
            changes: The keys and their new values.

        Returns:
            A checked copy.

        Example:
            >>> results = idyn.MRTimescale().analyse_network({}, idyn.simulate.var(0.8))
            >>> results.settings.adaptive_tests, results.settings.replace(n_perm=99).adaptive_tests
            (True, 'auto')
        """
        for key, cause in _FOLLOWS_FROM.items():
            was_auto = is_auto(getattr(self._request, key, None))
            if was_auto and any(changed.startswith(cause) for changed in changes):
                changes.setdefault(key, AUTO)
        return super().replace(**changes)

    def tests(self) -> dict[str, tuple[int, float]]:
        """Each test's permutations and level, under the key that sets the permutations."""
        return {"n_perm": (self._n_perm(), self.alpha)}

    def make_estimator(self) -> Any:
        """The chosen estimator, with its settings; None for an analysis without one."""
        if not self.estimator_key:
            return None
        chosen = self._estimator_class(getattr(self, self.estimator_key))
        return instance_of(chosen, self.estimator_settings)

    def resolved(self) -> Self:
        """A copy with a value for each "auto" and for each of the estimator's settings."""
        values = {
            key: value for key, value in self._auto_values().items() if is_auto(vars(self)[key])
        }
        if self.estimator_key:
            model = self._estimator_class(getattr(self, self.estimator_key)).settings_class
            values["estimator_settings"] = model.of(self.estimator_settings).to_dict()
        return self.model_copy(update=values)

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its key, the estimator's included."""
        values = super().to_dict()
        return {**values.pop("estimator_settings"), **values}

    def _auto_values(self) -> dict[str, Any]:
        """What "auto" stands for, by key, given the other settings. Subclasses add their keys."""
        counts = (value for key, value in vars(self).items() if key.startswith("n_perm"))
        values: dict[str, Any] = {
            "n_perm": self._n_perm(),
            "adaptive_tests": all(count is None or is_auto(count) for count in counts),
        }
        if self._default_estimator:
            values[self.estimator_key] = self._default_estimator
        return values

    def _step(self, of_data: Step | None) -> Step:
        """What a setting in samples counts. Spike times have no step of their own."""
        return of_data or Step(vars(self).get(self.step_key), "s")

    def _n_perm(self) -> int:
        if not is_auto(self.n_perm):
            return self.n_perm
        needed = fewest_permutations(self._strictest_alpha())
        return min(max(_DEFAULT_PERMUTATIONS, needed), _MOST_DRAWS)

    def _strictest_alpha(self) -> float:
        return self.alpha

    @classmethod
    def _estimator_class(cls, choice: Any) -> type[Estimator]:
        return estimator_class(cls._default_estimator if is_auto(choice) else choice, cls.contract)

    def _estimator_if_installed(self) -> type[Estimator]:
        """The estimator's class, or the base class: loaded results may name an absent plugin."""
        if self.estimator_key:
            with contextlib.suppress(IdynError):
                return self._estimator_class(getattr(self, self.estimator_key))
        return Estimator

    def _defaults(self) -> dict[str, Any]:
        """The values that a run with this estimator has if nothing else is set."""
        estimator = {key: vars(self)[key] for key in [self.estimator_key] if key}
        model: type[EstimatorSettings] = self._estimator_if_installed().settings_class
        automatic = self.model_construct(**self._field_defaults() | estimator)._auto_values()
        defaults = model._field_defaults() | self._field_defaults()
        return defaults | {key: automatic[key] for key in automatic if is_auto(defaults[key])}

    def _keys_without_effect(self) -> frozenset[str]:
        """The keys that cannot change a process' uncorrected result."""
        return RUN_KEYS | self.inert_keys | self._estimator_if_installed().settings_class.inert_keys

    def _as_call(self) -> dict[str, Any]:
        """What the user passed, with which a checkpoint can repeat the call."""
        request = self._request or self
        return {key: vars(request)[key] for key in sorted(request.model_fields_set)}

    def _explicit_keys(self) -> set[str]:
        """The keys for which the user passed a value."""
        call = self._as_call()
        call |= call.pop("estimator_settings", {})
        return {key for key, value in call.items() if not is_auto(value)}

    def _remembering(self, request: "Settings | None") -> Self:
        """Note, in place, that these settings were made from `request`."""
        object.__setattr__(self, "__pydantic_private__", {"_request": request})
        return self

    def _with_unchecked(self, stored: Mapping[str, Any]) -> Self:
        """A copy with these values, which are not validated."""
        for_estimator = {key: stored[key] for key in stored if key in self.estimator_settings}
        values = {key: stored[key] for key in stored if key not in for_estimator}
        values["estimator_settings"] = self.estimator_settings | for_estimator
        return self.model_copy(update=values)

    if not TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any:
            for_estimator = self.__dict__.get("estimator_settings", {})
            return for_estimator[key] if key in for_estimator else super().__getattr__(key)


def fewest_permutations(alpha: float) -> int:
    """The permutations with which the smallest p-value, 1 / (1 + their number), is `alpha`."""
    return math.ceil(1 / alpha - 1e-9) - 1


class InformationSettings(Settings):
    """For analyses whose values are amounts of information."""

    unit: Auto[InformationUnit] = Field(
        default=AUTO,
        description="bits or nats. auto is the estimator's own: bits for discrete estimators and "
        "for PID, and else nats.",
    )

    def _estimated_in(self) -> str:
        """The unit in which the analysis computes."""
        return self._estimator_if_installed().unit

    def _auto_values(self) -> dict[str, Any]:
        unit = self._estimated_in()
        return super()._auto_values() | {
            "unit": unit if unit in get_args(InformationUnit) else AUTO
        }

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if not is_auto(self.unit) and self._estimated_in() not in get_args(InformationUnit):
            raise SettingsError(
                f"The estimator's unit is {self._estimated_in()!r}, which does not convert to "
                f"{self.unit}. Drop unit."
            ).advising("unit")
        return self
