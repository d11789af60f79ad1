"""The settings of analyses that count spikes in bins."""

from typing import ClassVar

from pydantic import Field

from .common import Settings
from .model import Derived
from .times import Seconds, Step


class BinningSettings(Settings):
    """For analyses that count spikes in bins."""

    #: The `bin_size` where spike times come without one.
    default_bin_size: ClassVar[float] = 0.02
    step_key = "bin_size"

    bin_size: Derived[Seconds] = Field(
        default=None, description="Width in seconds of the bins in which spike times are counted."
    )
    binary_bins: bool = Field(default=False, description="Count a bin with several spikes as 1.")
    mask_beyond: float | None = Field(
        default=None,
        gt=0,
        description="Treat samples as gaps that lie more than this many robust standard deviations "
        "from their process' median.",
    )
    mask_constant: int | None = Field(
        default=None,
        ge=2,
        description="Treat so many equal samples in a row, or more, as a gap.",
    )

    def _step(self, of_data: Step | None) -> Step:
        return of_data or Step(self.bin_size or self.default_bin_size, "s")

    def _keeps_bins_sparse(self) -> bool:
        """Whether only the bins with a spike are held in memory."""
        return False
