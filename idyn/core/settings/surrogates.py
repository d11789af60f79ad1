"""The settings that say how surrogates are made."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ..base.errors import SettingsError
from .common import Settings
from .model import AUTO, Auto, is_auto
from .times import InSamples, Samples, has_time

Permuter = Callable[[Any, Any], Any]
PermType = Literal["auto", "random", "circular", "block", "local", "across_trials"]


class SurrogateSettings(Settings):
    """For analyses whose surrogates reorder samples or trials."""

    permute_in_time: Auto[bool] = Field(
        default=AUTO,
        description="Permute samples even where there are enough trials to permute. auto does so "
        "if you name a perm_type.",
    )
    perm_type: PermType | Permuter = Field(
        default="auto",
        description="How samples are permuted where trials are not: random, circular, block, "
        "local, across_trials, or a function (rows, rng) -> rows. auto takes the null that suits "
        "the estimator and the process.",
    )
    surrogate_function: Permuter | None = Field(
        default=None,
        description="A function (values, rng) -> values that makes a surrogate of one trial, such "
        "as IAAFT. The samples take the rank order of what it returns. It sets permute_in_time.",
    )
    max_shift: Samples | None = Field(
        default=None, description="circular: the largest shift; by default any."
    )
    block_size: Samples | None = Field(
        default=None, description="block: samples per block; by default a tenth of the trial."
    )
    perm_range: InSamples[Annotated[int, Field(ge=2)]] | None = Field(
        default=None,
        description="block: blocks that swap among each other, by default all. local: samples "
        "that do, by default a tenth of the trial.",
    )
    #: How samples are permuted if `perm_type` is "auto" and the analysis has no better null.
    _default_perm_type: ClassVar[str] = "random"

    @model_validator(mode="after")
    def _check_one_scheme(self) -> Self:
        if self.surrogate_function and self.perm_type not in (AUTO, self._default_perm_type):
            raise SettingsError(
                "surrogate_function and perm_type each say how surrogates are made. Keep one."
            ).advising("surrogate_function", "perm_type")
        if self.perm_type == "block" and has_time(self.perm_range):
            raise SettingsError(
                "With perm_type = 'block', perm_range counts blocks. Give a number, not a time."
            ).advising("perm_range")
        return self

    def resolved(self) -> Self:
        settings = super().resolved()
        return (
            settings._with_unchecked({"permute_in_time": True})
            if self.surrogate_function
            else settings
        )

    def _auto_values(self) -> dict[str, Any]:
        return super()._auto_values() | {"permute_in_time": not is_auto(self.perm_type)}

    def _user_chose_null(self) -> bool:
        """Whether the user has said how surrogates are made."""
        return bool(self.surrogate_function) or not is_auto(self.perm_type)
