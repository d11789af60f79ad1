"""What a report says of groups and of pairs."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, ClassVar

from ..core.describe.section import Section
from ..core.describe.wording import counted, joined, quantity, quoted, spread

_BIAS = {
    "analytic": "The bias was removed by the formula for independent samples",
    "jackknife": "The bias was removed by a jackknife",
    "none": "The bias was not removed",
}


class _GroupSection(Section):
    """Its records are groups, whose p-values allow for each other."""

    plot_size = (11, 7)

    @property
    def by_node(self) -> bool:
        return False

    def nothing_found(self) -> str:
        is_tested = any(record.p_value >= 0 for record in self.records)
        return (
            "Nothing is significant."
            if is_tested and not self.unusable
            else super().nothing_found()
        )

    def _testing(self) -> str:
        level = 100 * self.results.settings.ci_level
        sentences = [
            f"{_BIAS[name]}, and intervals ({level:g} %) come from a jackknife over blocks or trials."
            for name in sorted({record.bias_correction for record in self.records} - {""})
        ]
        test = self._test_in_words() if self.results.surrogates else super()._testing()
        return " ".join([*sentences, test])

    def _test_in_words(self) -> str:
        raise NotImplementedError

    def _surrogates(self) -> str:
        return (
            f"{self.results.settings.n_perm} surrogates in which each node was shifted circularly"
        )


class OInformationSection(_GroupSection):
    """Its findings and method."""

    question = "Which groups of nodes are redundant, and which synergistic?"
    caption = (
        "Above 0 the members mostly repeat each other. Below 0 they tell more together than apart."
    )
    references: ClassVar[Mapping[str, str]] = {
        "Rosas et al. 2019": (
            "Rosas FE, Mediano PAM, Gastpar M, Jensen HJ (2019). Quantifying high-order "
            "interdependencies via multivariate extensions of the mutual information. Physical "
            "Review E 100, 032305."
        ),
    }

    def findings(self) -> list[str]:
        sentences, untested = [], " (not tested for significance)" * (not self.results.surrogates)
        for word, sign in (("redundant", 1), ("synergistic", -1)):
            if records := [record for record in self.found if sign * record.value > 0]:
                best: Any = max(records, key=lambda record: abs(record.value))
                sentences.append(
                    f"Of the kept groups, {len(records):,} {'are' if records[1:] else 'is'} "
                    f"{word}{untested}, up to {quantity(best.value, best.unit)} in {quoted(best.name)}."
                )
        return sentences

    def method(self) -> str:
        scanned = {record.order: record for record in self.records if record.status == "ok"}
        text = f"The O-information (Rosas et al. 2019) was computed with {self.estimator()}"
        if scanned:
            count = counted(sum(record.n_scanned for record in scanned.values()), "group")
            sizes = " to ".join(map(str, dict.fromkeys((min(scanned), max(scanned)))))
            text += f", in {count} of {sizes} nodes"
        if searched := [order for order, record in scanned.items() if record.searched]:
            text += f". From {searched[0]} nodes on, a greedy search chose the groups"
        return f"{text}."

    def _test_in_words(self) -> str:
        return (
            f"A group was significant at a level of {self.alpha:g} if its O-information differed from "
            "0 by the jackknife's t test (Bonferroni-corrected over the kept groups that met the next "
            "condition), and its total correlation beyond independent pairs exceeded the maximum over "
            f"all groups in {self._surrogates()}."
        )


class PhiIDSection(_GroupSection):
    """Its findings and method."""

    question = "How does each pair of nodes carry information through time?"
    caption = (
        "With the MMI redundancy, unrelated nodes have synergy if each has a memory. Its excess over "
        "shifted nodes is free of that."
    )
    references: ClassVar[Mapping[str, str]] = {
        "Mediano et al. 2021": (
            "Mediano PAM, Rosas FE, Luppi AI, Carhart-Harris RL, Bor D, Seth AK, Barrett AB (2021). "
            "Towards an extended taxonomy of information dynamics via Integrated Information "
            "Decomposition. arXiv:2109.13186."
        ),
        "Ince 2017": (
            "Ince RAA (2017). Measuring multivariate redundant information with pointwise common "
            "change in surprisal. Entropy 19, 318."
        ),
    }

    def findings(self) -> list[str]:
        values = spread([record.value for record in self.found], self.results.unit)
        sentences = [
            f"{self.where('The nodes are coupled', 'pair')}. Their integration is {values}."
        ]
        if not self.results.surrogates:
            return [f"Integration is {values}, and was not tested for significance."]
        counts = Counter(name for record in self.found for name in record.above_chance)
        exceeding = joined(
            [f"{name} in {counted(count, 'pair')}" for name, count in counts.items()]
        )
        return [*sentences, f"These exceed their values in shifted nodes: {exceeding}."]

    def method(self) -> str:
        settings = self.results.settings
        redundancy = {
            "mmi": "the minimum mutual information",
            "ccs": "the common change in surprisal (Ince 2017)",
        }[settings.redundancy]
        return (
            f"Each pair's mutual information over a lag of {counted(settings.lag, 'sample')} was "
            f"decomposed into 16 atoms (Mediano et al. 2021), with {self.estimator()} and "
            f"{redundancy} as redundancy."
        )

    def _test_in_words(self) -> str:
        correction = "without correction for multiple tests"
        if self.results.settings.fdr_correction:
            correction = (
                "corrected by the maximum of the standardised values over all pairs and sums"
            )
        return (
            "Redundancy, synergy, storage, transfer, integration and both transfer entropies were tested "
            "against "
            f"{self._surrogates()}, at a level of {self.alpha:g}, {correction}."
        )
