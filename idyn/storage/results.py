"""The results of active information storage."""

from typing import TYPE_CHECKING

from ..core.results.results import Results
from .record import StorageRecord
from .settings import StorageSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StorageResults(Results[StorageRecord]):
    """One `StorageRecord` per process."""

    title = "Active information storage"
    record_class = StorageRecord
    settings_class = StorageSettings
    settings: StorageSettings

    def _draw_network(self, figure: "Figure") -> None:
        from .plot import draw_network

        draw_network(figure, list(self), max(map(self._max_lag, self), default=1), self.unit)

    def _draw_process(self, figure: "Figure", record: StorageRecord) -> None:
        from .plot import draw_process

        draw_process(figure, record, self._max_lag(record))

    def _max_lag(self, record: StorageRecord) -> int:
        """The largest lag searched."""
        return record.max_lag or (1 if self.settings.max_lag == "auto" else self.settings.max_lag)
