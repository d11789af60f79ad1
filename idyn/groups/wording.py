"""A group test in words: its heading, its findings and its methods paragraph."""

import dataclasses
from typing import Any

from ..core.base.terminal import printable
from ..core.describe import methods
from ..core.describe.wording import counted, interval, joined, quantity
from ..core.settings.correction import CORRECTION_NAMES, CORRECTION_SOURCES
from .settings import GroupSettings

_REFERENCES = {
    "Freedman and Lane 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1, 292-298.",
    "Winkler et al. 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). "
    "Permutation inference for the general linear model. NeuroImage 92, 381-397.",
    "Brunner et al. 1997": "Brunner E, Dette H, Munk A (1997). Box-type approximations in "
    "nonparametric factorial designs. Journal of the American Statistical Association 92, 1494-1502.",
    "Zalesky et al. 2010": "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: "
    "identifying differences in brain networks. NeuroImage 53, 1197-1207.",
    "Ince et al. 2021": "Ince RAA, Paton AT, Kay JW, Schyns PG (2021). Bayesian inference of "
    "population prevalence. eLife 10, e62461.",
}
#: More names than this are a table, and no sentence.
_MOST_NAMED = 6


@dataclasses.dataclass(frozen=True)
class Description:
    """What was tested, and how the design turned out."""

    measure: str
    unit: str
    #: The tested term ("1" for one group), the other terms, and the names of its contrasts.
    effect: str
    given: tuple[str, ...]
    contrasts: tuple[str, ...]
    #: The effect's variables that vary within subjects.
    within: tuple[str, ...]
    #: Whether signs were flipped, and not subjects permuted.
    flips: bool
    pooled: bool
    #: What the rows say of chance: "nulls", "p-values" or nothing.
    against: str
    n_subjects: int
    n_arrangements: int
    is_exhaustive: bool
    #: The statistic above which clusters or components form.
    threshold: float
    has_neighbours: bool
    #: Whether the test allowed for unequal amounts of data.
    guards_amounts: bool
    #: Whether the normal scores of the subjects' p-values were tested beside their values.
    with_scores: bool = False
    #: That of the windows' limits.
    time_unit: str = ""

    def quantity(self) -> str:
        """What the subjects' values are, for an axis."""
        name = self.measure + " above chance" * (self.against == "nulls")
        return f"{name} ({self.unit})" if self.unit else name

    def question(self, settings: GroupSettings) -> str:
        """Such as "the effect of group, given age"."""
        given = f", given {joined(self.given)}" if self.given else ""
        if self.effect != "1":
            where = "within" if self.flips else "within and between" if self.within else "between"
            return f"the effect of {self.effect} {where} subjects{given}"
        return (
            f"the mean against {'chance' if self.against else f'{settings.chance or 0:g}'}{given}"
        )


def heading(description: Description, settings: GroupSettings) -> str:
    """The line above the table."""
    details = [counted(description.n_subjects, "subject"), description.unit]
    details.insert(1, "processes pooled" * description.pooled)
    return printable(
        f"Group test of {description.measure}: {description.question(settings)} "
        f"({', '.join(filter(None, details))})"
    )


def correction(description: Description, settings: GroupSettings, n_tests: int) -> str:
    """The sentence on the correction."""
    if not settings.n_perm:
        return "No significance test was run."
    if n_tests == 1:
        return f"The level of the test was {settings.alpha:g}."
    name, source = "connected components", "Zalesky et al. 2010"
    if (method := settings.correction) != "components":
        name, source = CORRECTION_NAMES[method], CORRECTION_SOURCES[method]
    if method == "fdr" and settings.fdr_constant == 2:
        source = "Benjamini and Yekutieli 2001"
    text = f"The {n_tests:,} tests were corrected by {name} ({source}) at {settings.alpha:g}"
    if method in ("cluster", "components"):
        level = f"p < {settings.cluster_alpha:g}"
        text += f", with a threshold of {settings.threshold or level}"
    if method in ("cluster", "tfce") and description.has_neighbours:
        text += ", with neighbouring channels joined"
    return f"{text}."


def findings(
    description: Description, settings: GroupSettings, table: Any, label: str, nodes: list[str]
) -> list[str]:
    """Sentences on the table of tests.

    `label` names the one in its first row, the clearest, and `nodes` those that are significant.
    """
    tested, best = int(table.p_value.notna().sum()), table.iloc[0]
    question = description.question(settings)
    sentences = []
    if tested:
        verdict = "is significant" if table.significant.any() else "is not significant"
        if tested > 1:
            verdict = f"is significant in {table.significant.sum() or 'none'} of {tested:,} tests"
        if 1 < len(nodes) <= _MOST_NAMED:
            verdict += f", in {joined(nodes)}"
        sentences.append(
            f"{question[0].upper()}{question[1:]}{',' * bool(description.given)} {verdict}."
        )
    if len(table) == 1 or best.significant:
        start = (
            f"It is clearest in {label}, where {best.contrast}" if len(table) > 1 else best.contrast
        )
        start = start.replace("mean", "the mean") if description.effect == "1" else start
        level, unit = f"{100 * settings.ci_level:g} %", description.unit
        p_value = f"; p = {best.p_corrected:.2g}" if tested else ""
        sentences.append(
            f"{start.replace('the', 'The', 1) if start.startswith('the ') else start} is "
            f"{quantity(best.effect, unit)} ({level} interval "
            f"{interval((best.low, best.high), unit)}{p_value})."
        )
        if "prevalence" in table and best.prevalence >= 0:
            sentences.append(
                f"{counted(best.n_significant, 'subject')} showed it alone, which gives a prevalence "
                f"of {best.prevalence:.2f} ({best.prevalence_low:.2f} to {best.prevalence_high:.2f})."
            )
    return [printable(sentence) for sentence in sentences]


def paragraph(
    description: Description, settings: GroupSettings, n_tests: int, has_prevalence: bool
) -> tuple[str, list[str]]:
    """The methods for a paper, and the references that they cite."""
    values = {
        "nulls": f"each {description.measure} less its mean under the subject's own null",
        "p-values": "the normal scores of the subjects' own p-values",
    }.get(description.against, f"the {description.measure}")
    sentences = [
        f"We tested {description.question(settings)}, on {values}, in "
        f"{counted(description.n_subjects, 'subject')}."
    ]
    if description.with_scores:
        sentences.append(
            "The normal scores of the subjects' own p-values were tested too, and the larger of the "
            "two statistics counted, in the data and in each surrogate."
        )
    if description.pooled:
        sentences.append("Processes were averaged within each subject, the unit of evidence.")
    if description.within:
        sentences.append(
            f"Each subject was reduced to its contrasts of {joined(description.within)}."
        )
    if settings.n_perm:
        sentences.append(_test(description, settings))
    sentences.append(correction(description, settings, n_tests))
    together = ", simultaneous over the contrasts (Bonferroni)" * (len(description.contrasts) > 1)
    sentences.append(
        f"Intervals are {100 * settings.ci_level:g} % t intervals for each test alone{together}."
    )
    if has_prevalence:
        sentences.append(
            f"The prevalence follows from the subjects with p <= {settings.alpha:g}, with its "
            "posterior interval (Ince et al. 2021)."
        )
    return methods.with_references(map(printable, sentences), _REFERENCES)


def _test(description: Description, settings: GroupSettings) -> str:
    has_levels = len(description.contrasts) > 1
    if settings.statistic != "welch":
        statistic = (
            "F" if has_levels or (settings.statistic, settings.tail) == ("F", "two") else "t"
        )
    elif has_levels:
        statistic = "an F that allows unequal variances (Brunner et al. 1997), as a z-score"
    else:
        statistic = (
            f"{'t' if description.flips else 'a t that allows unequal variances'}, as a z-score"
        )
    count = description.n_arrangements
    count_text = f"all {count + 1:,}" if description.is_exhaustive else f"{count:,} random"
    scheme = "sign flips" if description.flips else "permutations"
    residuals = "the residuals of " * bool(description.given)
    sources = "Freedman and Lane 1983; " * bool(description.given) + "Winkler et al. 2014"
    sides = "" if has_levels else "two-sided " if settings.tail == "two" else "one-sided "
    if settings.statistic == "welch" and not description.flips:
        scheme += " or from sign flips, whichever gave the larger,"
    guard = (
        " Since the amounts of data differed, the variance was taken as no less than if it were "
        "inversely proportional to them."
    )
    return (
        f"The statistic was {statistic}, and its {sides}p-value came from {count_text} {scheme} of "
        f"{residuals}whole subjects ({sources}).{guard * description.guards_amounts}"
    )
