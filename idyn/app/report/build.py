"""`idyn.report`: from a recording to its page."""

import dataclasses
import html
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import DataError, Interrupted, SettingsError
from ...core.files import PathLike, check_writable, write_whole
from ...core.job import Recording
from ...core.names import Process, Processes
from ...core.progress import say
from ...core.results import Results
from ...core.spikes import SpikeData
from ...io.read import Reading, read_described
from ..topics import ANALYSES
from .page import render
from .plan import plan
from .sections import Section, section_for


@dataclasses.dataclass(frozen=True, repr=False)
class Report:
    """A finished report. In Jupyter it shows itself."""

    html: str
    #: The results behind it, under "timescale", "storage", "history" and "pid".
    results: Mapping[str, Results[Any]]
    #: The findings in plain words, a paragraph an analysis.
    summary: tuple[str, ...]
    #: Where it was written, if it was.
    path: Path | None = None
    #: What to beware of in the whole recording, and why an analysis was left out.
    remarks: tuple[str, ...] = ()

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the page."""
        return write_whole(path, self.html.encode(errors="backslashreplace"), overwrite)

    def __repr__(self) -> str:
        return "\n".join(self.summary)

    def _repr_html_(self) -> str:
        style = "width:100%;height:80vh;border:0"
        return f'<iframe style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def report(
    data: Any,
    output: PathLike | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    processes: Processes = "all",
    target: Process | None = None,
    sources: Sequence[Any] | None = None,
    title: str | None = None,
    overwrite: bool = False,
    client: Any = None,
    **read_options: Any,
) -> Report:
    """Run the analyses that suit a recording, and describe the findings on one HTML page.

    Args:
        data: A `Data`, a `SpikeData`, or anything that `idyn.read` takes with `read_options`. Or
            finished `Results`, or a list of them, which are only described.
        output: The file to write. Without it, the page is only returned.
        settings: Each key goes to the analyses that take it. A dict under "timescale", "storage",
            "history" or "pid" goes to that analysis alone.
        processes: Names or indices, or "all".
        target, sources: Also decompose this process' information; by default over all pairs.
        title: The heading; by default the file's name.
        overwrite: Whether `output` may replace a file.
        client: A `dask.distributed.Client`, to run on its workers.
    """
    if output is not None:
        check_writable(output, overwrite)
    given = list(data) if isinstance(data, list | tuple) else [data]
    facts: Sequence[str] = ()
    remarks: list[str] = []
    if given and all(isinstance(part, Results) for part in given):
        if settings or read_options or target is not None or processes != "all":
            raise SettingsError("Finished results take only output, title and overwrite.")
        sections = [section_for(results) for results in given]
        if len({section.results.analysis for section in sections}) < len(sections):
            raise SettingsError("Two results are of one analysis. Combine them, or report each.")
    else:
        reading = data if isinstance(data, Reading) else read_described(data, read_options)
        facts, remarks = reading.summary, list(reading.data.notes)
        if (count := len(reading.data.indices(processes))) < reading.data.n_processes:
            facts = (*facts, f"Analysed: {count:,} of the {reading.data.n_processes:,} processes")
        if not isinstance(reading.data, SpikeData):
            facts = (*facts, "History dependence: not run, since it needs spike times")
        choice = processes, target, sources
        sections = _analyse(reading.data, settings or {}, *choice, client, remarks)
    page = render(title or _title(given), facts, remarks, sections)
    topics = {name: topic for topic, name in ANALYSES.items()} | {"MultivariatePID": "pid"}
    finished = Report(
        page,
        {topics.get(s.results.analysis, s.results.analysis): s.results for s in sections},
        tuple(map(_paragraph, sections)),
        remarks=tuple(remarks),
    )
    if output is None:
        return finished
    return dataclasses.replace(finished, path=finished.save(output, overwrite=overwrite))


def _analyse(
    data: Recording,
    settings: Mapping[str, Any],
    processes: Processes,
    target: Process | None,
    sources: Sequence[Any] | None,
    client: Any,
    remarks: list[str],
) -> list[Section]:
    """The sections. An analysis that the data do not allow only leaves a remark."""
    if not isinstance(settings, Mapping):
        raise SettingsError("A report's settings are a dict, since several analyses share them.")
    chosen = data.indices(processes)
    steps = plan(data, chosen, settings, target, sources)
    sections: dict[str, Section] = {}
    errors = []
    for step in sorted(steps, key=lambda step: step.topic != "pid"):  # a wrong source fails at once
        choice = ([target], sources and [sources]) if step.topic == "pid" else (chosen,)
        analyse: Any = step.analysis.analyse_network
        try:
            results = analyse(step.settings, data, *choice, client=client)
        except Interrupted:
            for section in sections.values():
                say(_paragraph(section))
            raise
        except DataError as error:
            errors.append(error)
            remarks.append(f"{step.analysis.results_class.title} was left out. {error}")
        else:
            sections[step.topic] = section_for(results, step.why, data.notes)
    if not sections:
        raise errors[0]
    return [sections[step.topic] for step in steps if step.topic in sections]


def _paragraph(section: Section) -> str:
    return f"{section.results.title}: {' '.join(section.summary())}"


def _title(given: Sequence[Any]) -> str:
    if not given or not isinstance(given[0], str | os.PathLike):
        return "Information dynamics"
    return Path(given[0]).name + (f" and {len(given) - 1} more" if given[1:] else "")
