"""What a report says of a network."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from ..core.base.terminal import printable
from ..core.describe.chart import Chart, Series
from ..core.describe.section import Cell, Section
from ..core.describe.wording import counted, joined, quantity, quoted, share
from ..core.run.selecting import method_for_blocks
from .mixing import on_mixed_recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The sources that fit into a cell of the table, and the other measures that fit beside a node.
_MOST_LISTED, _MOST_BESIDE = 3, 2


class TransferSection(Section):
    """Its table cells, picture, findings and method."""

    question = "Which nodes inform which?"
    caption = (
        "A link says that a source's past helps to predict a target. It does not prove a cause."
    )
    plot_size = (10, 7.5)
    references: ClassVar[Mapping[str, str]] = {
        "Schreiber 2000": (
            "Schreiber T (2000). Measuring information transfer. Physical Review Letters 85, 461-464."
        ),
        "Novelli et al. 2019": (
            "Novelli L, Wollstadt P, Mediano P, Wibral M, Lizier JT (2019). Large-scale directed "
            "network inference with multivariate transfer entropy and hierarchical statistical "
            "testing. Network Neuroscience 3, 827-847."
        ),
        "Winkler et al. 2016": (
            "Winkler I, Panknin D, Bartz D, Müller KR, Haufe S (2016). Validity of time reversal for "
            "testing Granger causality. IEEE Transactions on Signal Processing 64, 2746-2760."
        ),
        "Amarasingham et al. 2012": (
            "Amarasingham A, Harrison MT, Hatsopoulos NG, Geman S (2012). Conditional modeling and "
            "the jitter method of spike resampling. Journal of Neurophysiology 107, 517-531."
        ),
    }

    @property
    def by_node(self) -> bool:
        return True

    def headers(self) -> list[str]:
        return ["Received", "From"]

    def cells(self, record: Any) -> list[Cell]:
        links = record._best_links()
        names = [printable(record.nodes[k.source]) + record._mark(k) for k in links[:_MOST_LISTED]]
        more = f"and {len(links) - _MOST_LISTED} more" * (len(links) > _MOST_LISTED)
        value = Cell(quantity(record.omnibus, record.unit), order=record.omnibus)
        return [value, Cell(", ".join(names), more, len(links))]

    def charts(self, record: Any) -> list[Chart]:
        if not record.links:
            return []
        by_lag = Counter[int](dict.fromkeys((1, self.results.settings.max_lag_sources), 0))
        for link in record.links:
            by_lag[link.lag] += link.value
        bars = [Series("bars", list(by_lag), list(by_lag.values()))]
        return [
            Chart(f"What its links bring, by their delay ({record.unit})", "lag (samples)", bars)
        ]

    def draw(self, figure: "Figure", beside: Sequence[Section]) -> "Figure":
        from ..core.links.network import Shown
        from .plot import draw_network

        shown = {
            section.headers()[0]: Shown(
                section.results.unit,
                {r.name: r.value for r in section.found},
                {r.name: section.cells(r)[0].text for r in section.found},
            )
            for section in [section for section in beside if section.by_node and section.found][
                :_MOST_BESIDE
            ]
        }
        figure.set_layout_engine("constrained")
        draw_network(figure, self.results, shown)
        return figure

    def findings(self) -> list[str]:
        network: Any = self.results
        links = [pair for pair in network._links() if pair[0].trust != "unusable"]
        if not links:
            return ["No link remains."]
        sound = [(record, link) for record, link in links if record.trust_of(link) == "sound"]
        if mixed := on_mixed_recording(links, network._channels):
            start = f"{counted(len(links), 'link')} lead into {share(len(self.found), len(self.records))}."
            return [start, *mixed]
        record, best = max(sound or links, key=lambda pair: pair[1].value)
        start = "The strongest" if len(links) > 1 else "It"
        start += " sound one" * (0 < len(sound) < len(links))
        ends = quoted(record.nodes[best.source]), quoted(record.name)
        path = "runs from {} to {}" if best.directed else "joins {} and {} without a direction"
        step = self.results.settings.bin_size
        delay = f"after {quantity(best.lag * step, 's')}" if step else f"at lag {best.lag}"
        sentences = [
            f"{counted(len(links), 'link')} lead{'s' * (len(links) == 1)} into "
            f"{share(len(self.found), len(self.records))}.",
            f"{start} {path.format(*ends)}, with {quantity(best.value, record.unit)} {delay}.",
        ]
        if doubted := len(links) - len(sound):
            which = f"{doubted} of them {'is' if doubted == 1 else 'are'}"
            which = which if sound else "It is" if doubted == 1 else "All are"
            sentences.insert(1, f"{which} in doubt.")
        if self.results.settings.jitter:
            inhibiting = sum(link.sign < 0 for _, link in links)
            kind = f"{inhibiting} of them {'is' if inhibiting == 1 else 'are'} inhibitory."
            if inhibiting in (0, len(links)):
                start = "It is" if len(links) == 1 else "All links are"
                kind = f"{start} {'inhibitory' if inhibiting else 'excitatory'}."
            sentences.append(kind)
        return sentences

    def settings_that_ran(self) -> Any:
        return self.results.settings.model_copy(update={"cycles": ()})  # `method` names them

    @property
    def alpha(self) -> float:
        return self.results.settings.test("omnibus").alpha

    def method(self) -> str:
        settings, name = self.results.settings, self.results.analysis
        is_te = self.results.main_field == "omnibus_te"
        measure = "transfer entropy (Schreiber 2000)" if is_te else "lagged mutual information"
        kind = "bivariate" if "Bivariate" in name else "multivariate"
        lags, level = settings.source_lags(), settings.test("max_stat")
        text = f"Links were inferred by {kind} {measure}, with {self.estimator()}. "
        span = f"lags from {lags[0]} to {lags[-1]}" + f" in steps of {lags.step}" * (lags.step > 1)
        if level.n_perm:
            text += (
                f"The sources' {span} were included greedily by tests on the maximum over all "
                f"candidates (level {level.alpha:g}; Novelli et al. 2019), and each was then "
                "tested given the others"
            )
        else:
            text += f"All {span} of all sources were used"
        text += (
            f", conditioned on the target's own lags up to {settings.target_lags()[-1]}."
            if is_te
            else "."
        )
        text += method_for_blocks(self.results)
        if settings.jitter:
            text += (
                " The null left each source's timing within a window to chance "
                "(Amarasingham et al. 2012)."
            )
        if settings.cycles:
            periods = joined([f"{period:.4g}" for period in settings.cycles])
            text += f" Cycles of {periods} samples and their harmonics were removed first."
        if not settings.jitter and level.n_perm:
            text += (
                " A link whose ends correlated at lag 0 counted as sound only if its net flow clearly "
                "exceeded that in reversed time (Winkler et al. 2016)."
            )
        if settings.detrend:
            text += f" A line with a bend in every {settings.detrend} samples was subtracted first."
        if settings.add_conditionals:
            extra = (
                "the sources' present"
                if settings.add_conditionals == "faes"
                else "further variables"
            )
            text += f" All estimates were also conditioned on {extra}."
        if self.results.correction.outcome != "not corrected":
            text += (
                " Weak links were kept only if they clearly outnumbered those expected by chance."
            )
        return text
