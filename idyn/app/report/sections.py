"""What the report says of each analysis: in the summary, in the table, and for each node."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ...core.fdr import at_floor
from ...core.results import Results
from ...core.table import cell, printable
from .charts import Chart, Series
from .wording import counted, interval, number, quantity, quoted, share, spread

#: What a record's number is worth, best first: the label, and its meaning.
TRUST = {
    "sound": "significant, with nothing noted",
    "caution": "significant, but read its notes",
    "invalid": "significant, but the model failed its checks",
    "untested": "no significance test was run",
    "not significant": "no evidence against chance",
    "no estimate": "the data allow none",
}


@dataclasses.dataclass(frozen=True)
class Cell:
    """A table cell: its text, a smaller second line, and the number by which it sorts."""

    text: str
    below: str = ""
    order: float = math.nan


class Section:
    """Describes any results through their own table. Subclasses know one analysis better."""

    question: ClassVar[str] = ""
    #: What the network plot shows.
    caption: ClassVar[str] = ""

    def __init__(
        self, results: Results[Any], why: str = "", common_notes: Sequence[str] = ()
    ) -> None:
        self.results, self.why, self._common_notes = results, why, common_notes
        self.records = list(results)
        self.found = [
            record
            for record in self.records
            if self.trust(record) in ("sound", "caution", "untested")
        ]

    @property
    def by_node(self) -> bool:
        """Whether a record is a row of the table of nodes."""
        return not any(record.source_names for record in self.records)

    def notes(self, record: Any) -> list[str]:
        """The record's status and notes, less those on the whole recording."""
        status = [] if record.status == "ok" else [f"No estimate: {record.status}"]
        return [
            printable(note) for note in (*status, *record.notes) if note not in self._common_notes
        ]

    def trust(self, record: Any) -> str:
        """A key of `TRUST`."""
        if record.status != "ok":
            return "no estimate"
        if not record.significant and not math.isnan(record.p_value):
            return "not significant"
        if getattr(record, "verdict", "") == "invalid":
            return "invalid"
        if math.isnan(record.p_value):
            return "untested"
        return "caution" if record.notes else "sound"

    def tally(self) -> dict[str, int]:
        """The number of records at each level of trust."""
        counts = Counter(map(self.trust, self.records))
        return {level: counts[level] for level in TRUST if counts[level]}

    def p_text(self, record: Any) -> str:
        """The corrected p-value, where there is one."""
        if math.isnan(record.p_value):
            return ""
        name, value = ("p", record.p_value) if math.isnan(record.p_fdr) else ("q", record.p_fdr)
        return f"{name} {'≤' if at_floor(record) else '='} {value:.2g}"

    def headers(self) -> list[str]:
        """The titles of `cells`."""
        return list(self.records[0].columns()) if self.records else []

    def cells(self, record: Any) -> list[Cell]:
        """The record's part of a row."""
        return [
            Cell(number(value), order=value) if isinstance(value, float) else Cell(cell(value))
            for value in record.columns().values()
        ]

    def charts(self, record: Any) -> list[Chart]:
        """A node's details, for a record with an estimate."""
        return []

    def summary(self) -> list[str]:
        """The findings in plain sentences."""
        sentences = self._findings() if self.found else [self._nothing_found()]
        if self.results.correction.outcome == "limited":
            sentences.append(
                "Some nodes beat every surrogate and still fail the correction; n_perm = "
                f"{self.results.correction.n_perm_needed} would settle them."
            )
        return sentences

    def _findings(self) -> list[str]:
        values = spread([record.value for record in self.found], self.results.unit)
        return [f"{self._where('Found')}, with {self.results.main_field} at {values}."]

    def _nothing_found(self) -> str:
        tally = self.tally()
        if "invalid" in tally:
            where = share(tally["invalid"], len(self.records))
            return (
                f"There is memory in {where}, but the model fails its checks: quote no number. "
                "The notes in the table name each failed check."
            )
        if list(tally) == ["no estimate"]:
            reason, count = Counter(record.status for record in self.records).most_common(1)[0]
            whose = "The reason" if count == len(self.records) else "The most frequent reason"
            return f"No node has an estimate. {whose} is “{printable(reason).rstrip('.')}”."
        alpha = self.results.settings.alpha
        if alone := sum(record.p_value <= alpha for record in self.records):
            return (
                f"Nothing is significant after the correction for multiple tests, although "
                f"{counted(alone, 'test')} reached p ≤ {alpha:g}."
            )
        lacking = tally.get("no estimate", 0) * self.by_node
        return (
            "Nothing is significant."
            + f" The data allow no estimate for {counted(lacking)}." * bool(lacking)
        )

    def _where(self, start: str, noun: str = "node") -> str:
        untested = " (not tested for significance)" * ("untested" in self.tally())
        if len(self.records) == 1:
            return start.removesuffix(",") + untested
        return f"{start} in {share(len(self.found), len(self.records), noun)}{untested}"

    def _leader(self, start: str) -> list[str]:
        best = max(self.found, key=lambda record: record.value)
        return [f"{start} {quoted(best.name)}."] if len(self.found) > 1 else []


class TimescaleSection(Section):
    """`MRTimescale`."""

    question = "How long does it remember?"
    caption = "Each node's intrinsic timescale with its interval."

    def headers(self) -> list[str]:
        return ["Timescale τ", "m"]

    def cells(self, record: Any) -> list[Cell]:
        if record.verdict == "poisson":
            return [Cell("none", order=0), Cell("")]
        tau = Cell(
            quantity(record.tau, record.unit), interval(record.tau_ci, record.unit), record.tau
        )
        m_interval = "" if math.isnan(record.m_ci[0]) else "{:.4f} to {:.4f}".format(*record.m_ci)
        return [tau, Cell(f"{record.m:.4f}", m_interval, record.m)]

    def charts(self, record: Any) -> list[Chart]:
        charts = []
        if record.activity is not None:
            times = np.arange(record.activity.shape[1]) * record.activity_step * record.dt
            trace = [Series("line", times, record.activity[0])]
            charts.append(
                Chart(
                    "Activity (first trial), averaged", f"time ({record.unit})", trace, from_0=False
                )
            )
        if record.steps is not None:
            lags = record.steps * record.dt
            series = [Series("dots", lags, record.coefficients)]
            if record.fitted is not None and record.verdict != "poisson":
                series.append(Series("fit", lags, record.fitted))
                if record.band is not None:
                    series.insert(0, Series("band", record.band[0] * record.dt, *record.band[1:]))
            charts.append(Chart("Regression slopes and their fit", f"lag ({record.unit})", series))
        return charts

    def _findings(self) -> list[str]:
        decaying = [record.tau for record in self.found if record.tau > 0]
        sentences = [f"{self._where('Activity reverberates, and one decay describes it,')}."]
        if decaying:
            alone = len(self.found) == 1 < len(self.records)
            start = f"In {quoted(self.found[0].name)} it" if alone else "It"
            sentences += [
                f"{start} fades over {spread(decaying, self.results.unit)}.",
                *self._leader("The longest memory is in"),
            ]
        if growing := sum(record.tau < 0 for record in self.found):
            sentences.append(f"In {counted(growing)} it grows instead (m above 1).")
        if invalid := self.tally().get("invalid"):
            sentences.append(
                f"In {counted(invalid, 'other node')} the model fails its checks: do not quote "
                f"{'its' if invalid == 1 else 'their'} τ."
            )
        return sentences


class StorageSection(Section):
    """`ActiveInformationStorage`."""

    question = "How much does it store?"
    caption = "Each node's active information storage, and the lags that carry it."

    def headers(self) -> list[str]:
        return ["Storage"]

    def cells(self, record: Any) -> list[Cell]:
        lags = (
            f"lag{'s' * (len(record.lags) > 1)} {', '.join(map(str, record.lags))}"
            if record.lags
            else ""
        )
        return [Cell(quantity(record.ais, record.unit), lags, record.ais)]

    def charts(self, record: Any) -> list[Chart]:
        if not record.contributions:
            return []
        added = dict.fromkeys((1, self.results.settings.max_lag), 0.0) | record.contributions
        bars = [Series("bars", list(added), list(added.values()))]
        return [
            Chart(f"Storage that each selected lag adds ({record.unit})", "lag (samples)", bars)
        ]

    def _findings(self) -> list[str]:
        settings = self.results.settings
        step = f"bin of {quantity(settings.bin_size, 's')}" if settings.bin_size else "sample"
        values = spread([record.ais for record in self.found], self.results.unit)
        who = "They store" if len(self.found) > 1 else f"{quoted(self.found[0].name)} stores"
        sentences = [
            f"{self._where('The past predicts the present')}.",
            f"{who} {values} per {step}.",
            *self._leader("The most is in"),
        ]
        searched = [record for record in self.found if self.trust(record) != "untested"]
        if deep := sum(settings.max_lag in record.lags for record in searched):
            start = f"In {counted(deep)}, storage" if len(self.found) > 1 else "Its storage"
            sentences.append(
                f"{start} reaches the last lag searched ({settings.max_lag}), and may grow "
                "with a larger max_lag."
            )
        return sentences


class HistorySection(Section):
    """`HistoryDependence`."""

    question = "How much does spiking depend on its past?"
    caption = "Each unit's total history dependence, and its information timescale against that."

    def headers(self) -> list[str]:
        return ["Dependence R", "Timescale τ_R", "Rate"]

    def cells(self, record: Any) -> list[Cell]:
        return [
            Cell(
                quantity(record.R_tot, "fraction"),
                interval(record.R_tot_CI, "fraction"),
                record.R_tot,
            ),
            Cell(quantity(record.tau_R, "s"), f"depth {quantity(record.T_D, 's')}", record.tau_R),
            Cell(
                quantity(record.firing_rate, "Hz"),
                f"{record.n_spikes:,} spikes",
                record.firing_rate,
            ),
        ]

    def charts(self, record: Any) -> list[Chart]:
        if not len(record.R):
            return []
        plateau = [record.T_D, record.T_max]
        low, high = ([100 * limit] * 2 for limit in record.R_tot_CI)
        series = [
            Series("band", plateau, low, high),
            Series("dots", record.past_ranges, 100 * record.R),
            Series("fit", plateau, [100 * record.R_tot] * 2),
        ]
        return [
            Chart("History dependence (%) and its plateau", "past range (s)", series, log_x=True)
        ]

    def _findings(self) -> list[str]:
        explained = spread([record.R_tot for record in self.found], "fraction")
        sentences = [
            f"{self._where('Spiking depends on its own history')}.",
            f"The past explains {explained} of the uncertainty about the next spike.",
        ]
        if times := [record.tau_R for record in self.found if math.isfinite(record.tau_R)]:
            sentences.append(f"Its timescale is {spread(times, 's')}.")
        return sentences + self._leader("The dependence is strongest in")


class PIDSection(Section):
    """`BivariatePID` and `MultivariatePID`."""

    question = "How do sources combine in the target?"
    caption = "The sources' information on the target, split into its parts."

    _WORDS: ClassVar[dict[str, str]] = {
        "unq_s1": "unique to the first",
        "unq_s2": "unique to the second",
        "shd_s1_s2": "shared",
        "syn_s1_s2": "synergistic",
        "synergy": "synergistic",
    }

    def headers(self) -> list[str]:
        parts = [self._WORDS.get(key, key).capitalize() for key in self.records[0].summary()]
        return ["Sources", "Joint information", *parts]

    def cells(self, record: Any) -> list[Cell]:
        sources = printable(", ".join(record.source_labels))
        cells = [Cell(sources, f"lags {', '.join(map(str, record.lags))}")]
        cells.append(Cell(quantity(record.joint_mi, record.unit), order=record.joint_mi))
        for key, value in record.summary().items():
            p = record.p_values.get(key, math.nan)
            below = [
                interval(record.intervals.get(key, (math.nan,)), ""),
                "" if math.isnan(p) else f"p = {p:.2g}",
            ]
            cells.append(Cell(number(value), "; ".join(filter(None, below)), value))
        return cells

    def _findings(self) -> list[str]:
        best = max(self.found, key=lambda record: record.joint_mi)
        parts = ", ".join(
            f"{number(v)} {self._WORDS.get(key, key)}" for key, v in best.summary().items()
        )
        tested = [
            p for key in best.summary() if not math.isnan(p := best.p_values.get(key, math.nan))
        ]
        unsettled = bool(tested) and min(tested) > self.results.settings.alpha
        return [
            f"{self._where('The sources tell about the target', 'combination')}.",
            f"{' and '.join(map(quoted, best.source_labels))} tell {quantity(best.joint_mi, best.unit)} "
            f"about {quoted(best.name)}{', the most of all' * (len(self.found) > 1)}: {parts}.",
            *["No single part is significant, so this split is uncertain."] * unsettled,
        ]


_SECTIONS = {
    "MRTimescale": TimescaleSection,
    "ActiveInformationStorage": StorageSection,
    "HistoryDependence": HistorySection,
    "BivariatePID": PIDSection,
    "MultivariatePID": PIDSection,
}


def section_for(results: Results[Any], why: str = "", common_notes: Sequence[str] = ()) -> Section:
    """The section that knows these results best."""
    return _SECTIONS.get(results.analysis, Section)(results, why, common_notes)
