"""The settings that all analyses share."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..base.errors import IdynError, SettingsError, suggestion
from .estimator import Estimator, EstimatorSettings
from .model import Model, PathText
from .registry import estimator_class, made, owners_of_setting

#: Settings that steer a run but cannot change a process' uncorrected result.
RUN_KEYS = frozenset(
    {
        "n_jobs",
        "verbose",
        "write_ckp",
        "filename_ckp",
        "fdr_correction",
        "alpha_fdr",
        "fdr_constant",
        "worker_timeout",
    }
)

Alpha = Annotated[float, Field(gt=0, lt=1)]
Draws = Annotated[int, Field(ge=0, le=10_000_000)]


class Settings(Model):
    """What every analysis takes. An estimator's keys stand beside the analysis' own."""

    #: The field that names the estimator, and the contract that the estimator must follow.
    estimator_key: ClassVar[str] = ""
    contract: ClassVar[type[Estimator]] = Estimator
    #: Other spellings of keys, such as the peers'.
    synonyms: ClassVar[Mapping[str, str]] = {}
    #: The keys that matter most, which the help of `idyn report` lists.
    main_keys: ClassVar[tuple[str, ...]] = ()
    #: The key with the finest step, in seconds, at which spike times are told apart.
    step_key: ClassVar[str] = ""

    seed: int = Field(default=0, ge=0, description="Seed of all random draws.")
    n_jobs: int = Field(
        default=-1, description="The cores to use; -1 takes all that this process may use."
    )
    verbose: bool = Field(default=True, description="Show progress on standard error.")
    n_perm: Draws = Field(
        default=500,
        description="Permutations per test; 0 skips the test. Unless you set it, tests draw "
        "more where the correction needs them, and fewer where a decision is clear.",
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
    worker_timeout: float = Field(
        default=30,
        ge=0,
        description="The seconds to wait for new workers once all of a cluster's have died.",
    )
    estimator_settings: dict[str, Any] = Field(
        default_factory=dict,
        description="The estimator's own settings; they may also stand beside the other keys.",
    )

    @model_validator(mode="before")
    @classmethod
    def _sort_keys(cls, given: dict[str, Any]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for spelling, value in given.items():
            key = cls.synonyms.get(spelling, spelling)
            if key in values and values[key] != value:
                raise SettingsError(f"{key} is given twice, in two spellings. Keep one.")
            values[key] = value
        fields = cls.model_fields
        foreign = {key: values.pop(key) for key in list(values) if key not in fields}
        own: set[str] = set()
        if cls.estimator_key:
            choice = values.get(cls.estimator_key, fields[cls.estimator_key].default)
            model = estimator_class(choice, cls.contract).settings_class
            own = set(model.model_fields if foreign else ())
        for key in foreign.keys() - own:
            if owners := owners_of_setting(key, cls.contract.kind):
                raise SettingsError(
                    f"{key!r} is a setting of {' and '.join(owners)}, but {cls.estimator_key} is "
                    f"{choice!r}. Drop the setting, or change {cls.estimator_key}."
                ).advising(key, cls.estimator_key)
            raise SettingsError(
                f"Unknown setting {key!r}. {suggestion(key, [*fields, *sorted(own)])}"
            )
        if cls.estimator_key and isinstance(values.get("estimator_settings", {}), Mapping):
            checked = model.of({**values.get("estimator_settings", {}), **foreign})
            values["estimator_settings"] = {key: checked[key] for key in checked.model_fields_set}
        return values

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
            needed = math.ceil(1 / alpha - 1e-9) - 1
            if 0 < n_perm < needed:
                raise SettingsError(
                    f"{key} = {n_perm} cannot give a p-value of {alpha:g} or less. Use at least "
                    f"{needed} permutations, or 0 to skip the test."
                ).advising(**{key: needed})
        return self

    def tests(self) -> dict[str, tuple[int, float]]:
        """Each test's permutations and level, under the key that sets the permutations."""
        return {"n_perm": (self.n_perm, self.alpha)}

    def _adapts_permutations(self) -> bool:
        """Whether the user has left the number of permutations to idyn."""
        return not self.model_fields_set & {"n_perm", *self.tests()}

    def make_estimator(self) -> Any:
        """The chosen estimator, with its settings; None for an analysis without one."""
        if not self.estimator_key:
            return None
        chosen = estimator_class(getattr(self, self.estimator_key), self.contract)
        return made(chosen, self.estimator_settings)

    def resolved(self) -> Self:
        """A copy that also has what follows from the given values, as results keep it."""
        if not self.estimator_key:
            return self
        chosen = estimator_class(getattr(self, self.estimator_key), self.contract)
        complete = chosen.settings_class.of(self.estimator_settings).to_dict()
        return self.model_copy(update={"estimator_settings": complete})

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its key, the estimator's included."""
        values = super().to_dict()
        return {**values.pop("estimator_settings"), **values}

    def _defaults(self) -> dict[str, Any]:
        """The default of each key of `to_dict` that has one."""
        return self._estimator_model()._field_defaults() | self._field_defaults()

    def _inert(self) -> frozenset[str]:
        """The keys that cannot change a process' uncorrected result."""
        return RUN_KEYS | self.inert_keys | self._estimator_model().inert_keys

    def _given(self) -> set[str]:
        """The keys that were not left to their defaults."""
        defaults = self._defaults()
        own = self.estimator_settings.items()
        return self.model_fields_set | {k for k, v in own if k not in defaults or v != defaults[k]}

    def _given_in(self, call: Mapping[str, Any]) -> set[str]:
        """The keys that an earlier call may have given, from the fields that it had set."""
        return {*call, *call.get("estimator_settings", ())}

    def _under(self, stored: Mapping[str, Any]) -> Self:
        """An unchecked copy with some values of an earlier run, which do not count as given."""
        copy = self.model_copy()
        own = {key: value for key, value in stored.items() if key in self.estimator_settings}
        vars(copy).update({key: value for key, value in stored.items() if key not in own})
        vars(copy)["estimator_settings"] = self.estimator_settings | own
        return copy

    def _estimator_model(self) -> type[EstimatorSettings]:
        if self.estimator_key:
            with contextlib.suppress(IdynError):  # loaded results may name an absent plugin
                name = getattr(self, self.estimator_key)
                return estimator_class(name, self.contract).settings_class
        return EstimatorSettings

    if not TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any:
            own = self.__dict__.get("estimator_settings", {})
            return own[key] if key in own else super().__getattr__(key)


class BinningSettings(Settings):
    """For analyses that count spikes in bins."""

    #: The `bin_size` where spike times come without one.
    default_bin_size: ClassVar[float] = 0.02
    step_key = "bin_size"

    bin_size: float | None = Field(
        default=None,
        gt=0,
        description="Width in seconds of the bins in which spike times are counted.",
    )
    binary_bins: bool = Field(default=False, description="Count a bin with several spikes as 1.")
    mask_beyond: float | None = Field(
        default=None,
        gt=0,
        description="Treat samples as gaps that lie more than this many robust standard deviations "
        "from their process' median.",
    )

    def _follows_spikes(self) -> bool:
        """Whether only the bins with a spike are held in memory."""
        return False


Permuter = Callable[[Any, Any], Any]
PermType = Literal["random", "circular", "block", "local", "across_trials"]


class SurrogateSettings(Settings):
    """For analyses whose surrogates reorder samples or trials."""

    permute_in_time: bool = Field(
        default=False, description="Permute samples even where there are enough trials to permute."
    )
    perm_type: PermType | Permuter = Field(
        default="random",
        description="How samples are permuted where trials are not: random, circular, block, "
        "local, across_trials, or a function (rows, rng) -> rows. Naming one sets permute_in_time.",
    )
    surrogate_function: Permuter | None = Field(
        default=None,
        description="A function (values, rng) -> values that makes a surrogate of one trial, such "
        "as IAAFT. The samples take the rank order of what it returns. It sets permute_in_time.",
    )
    max_shift: int | None = Field(
        default=None, ge=1, description="circular: the largest shift; by default any."
    )
    block_size: int | None = Field(
        default=None, ge=1, description="block: samples a block; by default a tenth of the trial."
    )
    perm_range: int | None = Field(
        default=None,
        ge=2,
        description="block: blocks that swap among each other, by default all. local: samples "
        "that do, by default a tenth of the trial.",
    )

    @model_validator(mode="after")
    def _check_one_scheme(self) -> Self:
        if self.surrogate_function and self.perm_type != self._field_defaults()["perm_type"]:
            raise SettingsError(
                "surrogate_function and perm_type each say how surrogates are made. Keep one."
            ).advising("surrogate_function", "perm_type")
        return self

    def resolved(self) -> Self:
        settings, given = super().resolved(), self.model_fields_set
        named = ("perm_type" in given and "permute_in_time" not in given) or self.surrogate_function
        return settings._under({"permute_in_time": True}) if named else settings
