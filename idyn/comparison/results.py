"""The results of a comparison."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..core.base.errors import UnknownNameError, listing
from ..core.inference.corrections import at_floor
from ..core.recording.names import Process
from ..core.results.results import Results
from .record import ComparisonRecord
from .settings import ComparisonSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ComparisonResults(Results[ComparisonRecord]):
    """One `ComparisonRecord` per process, link, or target and set of sources."""

    title = "Comparison"
    record_class = ComparisonRecord
    settings_class = ComparisonSettings
    settings: ComparisonSettings

    @property
    def measure(self) -> str:
        """The name of the compared value."""
        return next((record.measure for record in self.records if record.measure), "value")

    def get_single_target(
        self, target: Process, sources: Sequence[Any] | None = None, fdr: bool = True
    ) -> ComparisonRecord:
        """Look up a target of a network or a decomposition.

        Args:
            target: Its name or index.
            sources: The sources' names, to pick among several records.
            fdr: Whether to take the decisions after the correction, if one was made.

        Returns:
            The record.

        Example:
            >>> a, b = (idyn.simulate.var([[0.5, 0], [weight, 0.5]], 200, 8) for weight in (0.5, 0.1))
            >>> changes = idyn.compare("MultivariateTE", {"cmi_estimator": "GaussianCMI"}, a, b)
            >>> changes.get_single_target(1, ["0"]).significant
            True
        """
        if sources is None:
            return self.get_single_process(target, fdr)
        wanted = sorted(
            sorted(map(str, s)) if isinstance(s, list | tuple) else [str(s)] for s in sources
        )
        records = self._records_of(target, fdr)
        for record in records:
            if sorted(map(sorted, record.source_names)) == wanted:
                return record
        raise UnknownNameError(
            f"The target {target!r} has no record with the sources {list(sources)}. Choose from "
            f"{listing(record.sources for record in records)}."
        )

    def _heading(self) -> str:
        a, b = self.settings.labels
        details = ", ".join(filter(None, (self.settings.analysis, self.estimator, self.unit)))
        members = "paired " * self.settings.paired + self.settings.between
        return f"Comparison of {self.measure} over {members}: {a} minus {b} ({details})"

    def _footer(self) -> str:
        footer = super()._footer() if self.records else "Neither side has anything to compare."
        exhausted = any(at_floor(r) and r.surrogates.endswith("every way") for r in self.records)
        if self.correction.outcome == "limited" and exhausted:
            corrected = str(dataclasses.replace(self.correction, outcome="corrected"))
            return (
                f"{corrected} Some p-values are as small as so few {self.settings.between} allow, "
                f"and still fail. More {self.settings.between} would lift the limit."
            )
        return footer

    def _draw_network(self, figure: "Figure") -> None:
        from .plot import draw_network

        draw_network(figure, list(self), self.settings, self._quantity())

    def _draw_process(self, figure: "Figure", record: ComparisonRecord) -> None:
        from .plot import draw_process

        draw_process(figure, record, self.settings, self._quantity())

    def _quantity(self) -> str:
        return f"{self.measure} ({self.unit})" if self.unit else self.measure
