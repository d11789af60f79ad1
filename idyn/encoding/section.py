"""What a report says of encoded information."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from ..core.describe.chart import Chart, Series
from ..core.describe.section import Cell, Section
from ..core.describe.wording import counted, interval, joined, quantity, quoted, spread
from .notes import BEFORE_ZERO

#: More classes than this would bury the sentence.
_MOST_NAMED = 4


class EncodingSection(Section):
    """Its table cells, charts, findings and method."""

    question = "What does it tell about the task?"
    caption = "What each node tells about the label."
    plot_size = (10, 5.5)
    references: ClassVar[Mapping[str, str]] = {
        "Kallenberg and Ledwina 1999": "Kallenberg WCM, Ledwina T (1999). Data-driven rank tests for "
        "independence. Journal of the American Statistical Association 94, 285-301.",
        "Harris 2020": "Harris KD (2020). Nonsense correlations in neuroscience. bioRxiv "
        "2020.11.29.402719.",
        "Skaggs et al. 1993": "Skaggs WE, McNaughton BL, Gothard KM, Markus EJ (1993). An "
        "information-theoretic approach to deciphering the hippocampal code. Advances in Neural "
        "Information Processing Systems 5, 1030-1037.",
    }

    @property
    def _has_onsets(self) -> bool:
        return any(len(record.values) > 1 and not record.has_delays for record in self.records)

    def headers(self) -> list[str]:
        return ["Information", *["Onset"] * self._has_onsets]

    def cells(self, record: Any) -> list[Cell]:
        shown = [(record.information, record.information_ci, record.unit)]
        shown += [(record.onset, record.onset_ci, record.time_unit)] * self._has_onsets
        return [
            Cell("" if math.isnan(value) else quantity(value, unit), interval(limits, unit), value)
            for value, limits, unit in shown
        ]

    def charts(self, record: Any) -> list[Chart]:
        charts, about = [], self._about()
        if len(record.values) > 1:
            times, kept = record.times, record.is_significant if record.significant else slice(0)
            series = [
                Series("band", times, record.lows, record.highs),
                Series("line", times, record.values),
                Series("dots", times[kept], record.values[kept]),
            ]
            caption = f"Information about {about} ({record.unit}); dots are significant"
            charts.append(
                Chart(
                    caption,
                    f"{'delay' if record.has_delays else 'time'} ({record.time_unit})",
                    series,
                )
            )
        if len(record.tuning_edges) == 1:
            (edges,) = record.tuning_edges
            curve = [Series("line", (edges[1:] + edges[:-1]) / 2, record.tuning_curve)]
            charts.append(
                Chart(
                    f"Tuning curve: the mean {record.response_unit or 'response'}",
                    about,
                    curve,
                    from_0=False,
                )
            )
        return charts

    def findings(self) -> list[str]:
        peak = " at the peak" if len(self.found[0].values) > 1 else ""
        values = spread([record.information for record in self.found], self.results.unit)
        about, classes = self._about(), self.found[0].classes
        if 0 < len(classes) <= _MOST_NAMED and not self.found[0].tuning_edges:
            about += f" ({' or '.join(map(quoted, classes))})"
        sentences = [f"{self.where(f'The response tells about {about}')}: {values}{peak}."]
        if onsets := [record.onset for record in self.found if not math.isnan(record.onset)]:
            where = f", in the {counted(len(onsets))} with an onset" * (
                len(onsets) < len(self.found)
            )
            sentences.append(
                f"The rise to the peak begins at {spread(onsets, self.found[0].time_unit)}{where}."
            )
        if early := sum(note.code == BEFORE_ZERO for record in self.found for note in record.notes):
            sentences.append(
                f"In {counted(early)} there is information before time 0, so onsets are no latencies."
            )
        return [*sentences, *self.leader("The most is in")]

    def nothing_found(self) -> str:
        return f"Asked about {self._about()}. {super().nothing_found()}"

    def method(self) -> str:
        settings = self.results.settings
        estimated = [record for record in self.records if record.status == "ok"]
        unit = estimated[0].time_unit if estimated else ""
        response = f"its response in windows of {quantity(settings.window, unit)}"
        if estimated and len(estimated[0].values) > 1:
            response += (
                f" ({quantity(settings.step, unit)} apart, from {interval(settings.span, unit)})"
            )
        if settings.word_bins > 1:
            response += f", as a word of {settings.word_bins} bins,"
        text = (
            f"For each process, the mutual information between {response} and {self._about()} was "
            f"estimated with {self.estimator()}, and the mean of its null was subtracted."
        )
        if any(not math.isnan(record.bits_per_spike) for record in estimated):
            text += " Bits per spike follow Skaggs et al. 1993."
        if settings.n_perm and settings.test == "ranks":
            text += " The test used a smooth rank statistic (Kallenberg and Ledwina 1999)."
        if shifted := sum(note.code == "labels-shifted" for r in estimated for note in r.notes):
            text += f" For {counted(shifted)} that drifted, the labels were shifted (Harris 2020)."
        if self._has_onsets:
            text += " The onset is the time at which the information reached a quarter of its peak."
        return text

    def _about(self) -> str:
        about, given = (
            joined(list(map(quoted, names)))
            for names in (self.results.settings.about, self.results.settings.given)
        )
        return f"{about} (given {given})" if given else about
