"""What a report says of one analysis: in the summary, in the table, for each node, as methods."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ..base.note import UNSPECIFIED, merged
from ..base.terminal import printable
from ..results.results import Results
from ..results.table import cell
from ..settings.estimator import Estimator
from . import methods
from .chart import Chart
from .wording import counted, joined, number, quoted, share, spread


@dataclasses.dataclass(frozen=True)
class Cell:
    """A table cell: its text, a smaller second line, and the number by which it sorts."""

    text: str
    below: str = ""
    order: float = math.nan


class Section:
    """Describes any results through their own table. An analysis' subclass says more.

    It may set `question`, `caption` and `references`, and define `headers` with `cells`, `charts`,
    `findings` and `method`. All texts are plain: the page escapes them.

    Args:
        results: What to describe.
        why: The reason for the settings, from a `Suggestion`.
    """

    #: What the analysis asks of a node, and what the network's plot shows.
    question: ClassVar[str] = ""
    caption: ClassVar[str] = ""
    plot_size: ClassVar[tuple[float, float]] = (10, 4.6)
    #: The references, by the words with which `method` cites them.
    references: ClassVar[Mapping[str, str]] = {}

    def __init__(self, results: Results[Any], why: str = "") -> None:
        self.results, self.why = results, why
        self.records = list(results)
        estimated = [record for record in self.records if record.status == "ok"]
        standing = [r for r in estimated if r.significant or math.isnan(r.p_value)]
        #: The records that are significant or untested: `found` may be quoted, `unusable` may not.
        self.found = [record for record in standing if record.trust != "unusable"]
        self.unusable = [record for record in standing if record.trust == "unusable"]

    # What a subclass may define.

    def headers(self) -> list[str]:
        """The titles of `cells`."""
        return list(self.records[0].columns()) if self.records else []

    def cells(self, record: Any) -> list[Cell]:
        """Describe a record in the table of nodes.

        Args:
            record: One of the results.

        Returns:
            One cell per header.
        """
        return [
            Cell(number(value), order=value) if isinstance(value, float) else Cell(cell(value))
            for value in record.columns().values()
        ]

    def charts(self, record: Any) -> list[Chart]:
        """Show a node's details.

        Args:
            record: One with an estimate.

        Returns:
            Its charts; by default none.
        """
        return []

    def draw(self, figure: Any, beside: Sequence["Section"]) -> Any:
        """Plot all nodes.

        Args:
            figure: The Matplotlib figure to draw on.
            beside: The report's other sections, which the plot may show too.

        Returns:
            The figure.
        """
        return self.results.plot(figure=figure)

    def findings(self) -> list[str]:
        """Sentences on the records in `found`, of which there is at least one."""
        values = spread([record.value for record in self.found], self.results.unit)
        return [f"{self.where('Found')}, with {self.results.main_field} at {values}."]

    def nothing_found(self) -> str:
        """The sentence in place of `findings`."""
        if self.unusable:
            where = share(len(self.unusable), len(self.records))
            return f"The result is unusable in {where}: quote no number, and read the notes."
        lacking = Counter(record.status for record in self.records if record.status != "ok")
        if lacking and lacking.total() == len(self.records):
            whose = "The reason" if len(lacking) == 1 else "The most frequent reason"
            reason = printable(lacking.most_common(1)[0][0]).rstrip(".")
            return f"No node has an estimate. {whose} is “{reason}”."
        if alone := sum(record.p_value <= self.alpha for record in self.records):
            return (
                f"Nothing is significant after the correction for multiple tests, although "
                f"{counted(alone, 'test')} reached p ≤ {self.alpha:g}."
            )
        if lacking and self.by_node:
            return f"Nothing is significant. The data allow no estimate for {counted(lacking.total())}."
        return "Nothing is significant."

    def method(self) -> str:
        """How the measure was estimated, from the settings that ran."""
        estimator = f" with {self.estimator()}" if self.results.estimator else ""
        return f"{self.results.title} was computed{estimator}."

    def drifting(self) -> list[str]:
        """The processes that are not stationary, whose course over time a report then shows."""
        return []

    def settings_that_ran(self) -> Any:
        """The settings whose departures from the defaults the methods list."""
        return self.results.settings

    @property
    def alpha(self) -> float:
        """The level at which a record is significant."""
        return self.results.settings.alpha

    # Phrases, for subclasses.

    def where(self, start: str, noun: str = "node") -> str:
        """Say how many records are in `found`.

        Args:
            start: The sentence's first words.
            noun: What a record stands for.

        Returns:
            The sentence, without its full stop.
        """
        untested = any(math.isnan(record.p_value) for record in self.found)
        end = " (not tested for significance)" if untested else ""
        if len(self.records) == 1:
            return start.removesuffix(",") + end
        return f"{start} in {share(len(self.found), len(self.records), noun)}{end}"

    def leader(self, start: str) -> list[str]:
        """Name the node with the largest value.

        Args:
            start: The sentence's first words.

        Returns:
            The sentence in a list, which is empty if only one node is in `found`. It says where
            intervals overlap, and names no node if all do.
        """
        best, *others = sorted(self.found, key=lambda record: -record.value)
        if not others:
            return []

        close = sum(other.ci[1] >= best.ci[0] for other in others)
        if close == len(others):
            return ["No node stands out, since the intervals overlap."]
        doubt = f", although its interval overlaps that of {counted(close, 'other node')}"
        return [f"{start} {quoted(best.name)}{doubt if close else ''}."]

    def estimator(self) -> str:
        """The estimator as a noun phrase."""
        words = self._estimator().in_words.format(**self.results.settings.to_dict())
        return words or f"the {self.results.estimator} estimator"

    def intervals_from(self, source: str) -> str:
        """Describe the intervals, for settings with `ci_level` and `numboot`.

        Args:
            source: What they come from.

        Returns:
            A sentence that begins with a space.
        """
        level, draws = self.results.settings.ci_level, self.results.settings.numboot
        return f" Intervals ({100 * level:g} %) come from {source} ({draws} draws)."

    # What the report takes.

    @property
    def by_node(self) -> bool:
        """Whether a record is a row of the table of nodes."""
        return not any(record.source_names for record in self.records)

    def summary(self) -> list[str]:
        """The findings in plain sentences."""
        sentences = list(self.findings()) if self.found else [self.nothing_found()]
        if self.results.correction.outcome == "limited":
            sentences.append(
                "Some nodes beat every surrogate and still fail the correction; n_perm = "
                f"{self.results.correction.n_perm_needed} would decide them."
            )
        if doubted := [record for record in self.found if record.trust == "caution"]:
            sentences.append(f"Notes call for caution in {self._with_codes(doubted)}.")
        negative = [
            r for r in self.records if r.status == "ok" and r.p_value >= 0 and not r.significant
        ]
        if doubted := [record for record in negative if record.trust != "sound"]:
            sentences.append(
                f"Something may have been missed in {self._with_codes(doubted)}: read the notes."
            )
        return sentences

    def _with_codes(self, records: Sequence[Any]) -> str:
        """The number of the records, with the three most frequent codes of their warnings."""
        codes = Counter(n.code for r in records for n in merged(r.notes) if n.level != "info")
        named = joined([code for code, _ in codes.most_common(3) if code != UNSPECIFIED])
        count = counted(len(records), "node" if self.by_node else "combination")
        return f"{count} ({named})" if named else count

    def methods(self) -> tuple[str, list[str]]:
        """A paragraph for a paper, and the references that it cites."""
        sentences = (
            methods.preparation(self.results),
            methods.binning(self.results),
            self.method(),
            self._testing(),
            methods.departures(self.settings_that_ran()),
        )
        return methods.with_references(sentences, self._estimator().references, self.references)

    def _testing(self) -> str:
        return methods.testing(self.results, self.alpha)

    def _estimator(self) -> type[Estimator]:
        return self.settings_that_ran()._estimator_if_installed()
