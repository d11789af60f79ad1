"""The settings of a comparison."""

from typing import Any, Literal

from pydantic import Field

from ..core.settings import Settings


class ComparisonSettings(Settings):
    """What `idyn.compare` ran with. It fills these in from its arguments."""

    analysis: str = Field("", description="The class name of the compared analysis.")
    analysis_settings: dict[str, Any] = Field(
        default_factory=dict, description="That analysis' settings, as it used them."
    )
    given_keys: tuple[str, ...] = Field((), description="Those that were not left to default.")
    between: Literal["trials", "subjects"] = Field("trials", description="What is permuted.")
    n_a: int = Field(1, ge=1, description="The trials or subjects of the first side.")
    paired: bool = Field(False, description="Whether the two sides match one by one.")
    labels: tuple[str, str] = Field(("a", "b"), description="The names of the two sides.")

    def to_dict(self) -> dict[str, Any]:
        """Every setting by its key, those of the compared analysis included."""
        own = super().to_dict()
        del own["given_keys"]
        compared = dict(own.pop("analysis_settings"))
        return {**compared.pop("estimator_settings", {}), **compared, **own}
