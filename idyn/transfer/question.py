"""What is asked about one target, and what a search answers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..core.base.arrays import Array
from ..core.base.errors import listing
from ..core.base.note import Note
from ..core.inference.sequential import Verdict
from ..core.inference.variables.rows import Variable
from ..core.run.job import Task
from .settings import TransferSettings


class Form(NamedTuple):
    """Whether an analysis conditions on the target's past, and on the other sources."""

    own_past: bool
    multivariate: bool


class Question(NamedTuple):
    """One target's candidates."""

    form: Form
    target: str
    sources: Sequence[str]
    source_lags: range
    target_lags: range
    conditionals: Sequence[Variable]
    #: Whether the conditionals are the sources' present.
    against_mixing: bool

    @classmethod
    def of(
        cls, form: Form, settings: TransferSettings, names: Sequence[str], task: Task
    ) -> "Question":
        """Once `adapt` has put names in the settings. A task without sources has all others."""
        sources = [name for (name,) in task.source_names] or [n for n in names if n != task.name]
        wanted: Any = settings.add_conditionals
        wanted = (wanted.get(task.name) if isinstance(wanted, Mapping) else wanted) or ()
        pairs = [(name, 0) for name in sources] if wanted == "faes" else wanted
        # One list serves all targets, so it may hold this one's present.
        conditionals = [pair for pair in pairs if pair != (task.name, 0)]
        own = settings.target_lags() if form.own_past else range(0)
        lags = settings.source_lags()
        return cls(form, task.name, sources, lags, own, conditionals, wanted == "faes")

    @property
    def present(self) -> Variable:
        """What is to be predicted."""
        return self.target, 0

    @property
    def depth(self) -> int:
        """The largest lag."""
        lags = (lag for _, lag in self.conditionals)
        return max([self.source_lags.stop - 1, self.target_lags.stop - 1, *lags])

    def candidates(self) -> list[Variable]:
        """The sources' variables, less the conditionals."""
        taken = set(self.conditionals)
        variables = ((name, lag) for name in self.sources for lag in self.source_lags)
        return [variable for variable in variables if variable not in taken]

    def without(self, unusable: Mapping[str, str]) -> tuple["Question", list[Note]]:
        """Less some processes, and notes that give the reason for each."""
        by_reason: dict[str, list[str]] = {}
        for name, reason in unusable.items():
            by_reason.setdefault(reason, []).append(name)
        notes = [
            Note(
                f"Not tried as a source: {listing(names)} ({reason}).",
                "sources-left-out",
                "caution" if reason == SELDOM_OBSERVED else "info",
            )
            for reason, names in by_reason.items()
        ]
        lost = dict.fromkeys(name for name, _ in self.conditionals if name in unusable)
        if lost and not self.against_mixing:
            text = f"Left out of the condition: {listing(lost)}."
            notes.append(Note(text, "conditional-left-out"))
        rest = self._replace(
            sources=[name for name in self.sources if name not in unusable],
            conditionals=[pair for pair in self.conditionals if pair[0] not in unusable],
        )
        return rest, notes


SELDOM_OBSERVED = "observed in too little of the target's time; exclude the rest to test them"


class Chosen(NamedTuple):
    """A selected variable's p-value, which allows for the search; how much it tells; its sign."""

    p_value: float
    strength: float
    sign: int = 0


class Answer(NamedTuple):
    """The outcome of a search."""

    own: list[Variable]
    #: In the order of their selection.
    chosen: dict[Variable, Chosen]
    verdict: Verdict
    #: Each source's evidence in standard deviations, selected or not.
    evidence: dict[str, float]
    surrogates: str


class Values(NamedTuple):
    """What the selected variables tell: all together, each source, and each variable."""

    omnibus: float
    by_source: dict[str, float]
    by_variable: list[float]
    n_rows: int
    #: (sources, samples, trials), where asked for.
    local: Array | None = None


def others(form: Form, variables: Sequence[Variable], some: Sequence[Variable]) -> list[Variable]:
    """The selected variables that a value of `some`, of one source or of all, is conditioned on."""
    rest = [variable for variable in variables if variable not in some]
    return rest if form.multivariate else [one for one in rest if one[0] == some[0][0]]


def by_source(variables: Sequence[Variable]) -> dict[str, list[Variable]]:
    """The variables of each process."""
    grouped: dict[str, list[Variable]] = {}
    for variable in variables:
        grouped.setdefault(variable[0], []).append(variable)
    return grouped
