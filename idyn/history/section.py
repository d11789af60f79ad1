"""What a report says of history dependence."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from ..core.describe.chart import Chart, Series
from ..core.describe.section import Cell, Section
from ..core.describe.wording import counted, interval, quantity, spread


class HistorySection(Section):
    """The table cells, charts, findings and method for history dependence."""

    question = "How much does spiking depend on its past?"
    caption = "Each unit's total history dependence, and its information timescale against that."
    references: ClassVar[Mapping[str, str]] = {
        "Rudelt et al. 2021": (
            "Rudelt L, González Marx D, Wibral M, Priesemann V (2021). Embedding optimization"
            " reveals long-lasting history dependence in neural spiking activity. PLOS "
            "Computational Biology 17, e1008927."
        ),
    }

    def headers(self) -> list[str]:
        return ["Dependence R", "Timescale τ_R", "Rate"]

    def cells(self, record: Any) -> list[Cell]:
        return [
            Cell(
                quantity(record.R_tot, "fraction"),
                interval(record.R_tot_CI, "fraction"),
                record.R_tot,
            ),
            Cell(
                quantity(record.tau_R, "s"),
                interval(record.tau_R_CI, "s") or f"depth {quantity(record.T_D, 's')}",
                record.tau_R,
            ),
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

    def findings(self) -> list[str]:
        explained = spread([record.R_tot for record in self.found], "fraction")
        sentences = [
            f"{self.where('Spiking depends on its own history')}.",
            f"The past explains {explained} of the uncertainty about the next spike.",
        ]
        if times := [record.tau_R for record in self.found if math.isfinite(record.tau_R)]:
            sentences.append(f"Its timescale is {spread(times, 's')}.")
        return sentences + self.leader("The dependence is strongest in")

    def method(self) -> str:
        settings = self.results.settings
        ranges = settings.embedding_past_range_set
        total = "the mean over the plateau" if settings.return_averaged_R else "the value at T_D"
        sentences = [
            "History dependence was estimated by embedding optimisation (Rudelt et al. 2021) with "
            f"{self.estimator()}, in steps of {quantity(settings.embedding_step_size, 's')}, over "
            f"{counted(len(ranges), 'past range')} from {quantity(min(ranges), 's')} to "
            f"{quantity(max(ranges), 's')} and up to {max(settings.embedding_number_of_bins_set)} "
            f"past bins. The total dependence is {total}."
        ]
        if settings.cross_validated_optimization:
            sentences.append(
                "Embeddings were chosen on one half of the recording and evaluated on the other, in "
                "alternating blocks."
            )
        if any(not math.isnan(record.R_tot_CI[0]) for record in self.records):
            limits = "two standard deviations"
            if not settings.bootstrap_CI_use_sd:
                limits = "the percentiles {:g} and {:g}".format(*settings._percents())
            sentences.append(f"Intervals are {limits} of a block bootstrap.")
        return " ".join(sentences)
