"""The commands that analyse a recording. Their options come from the settings models."""

import dataclasses
import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..core.analysis import Analysis
from ..core.errors import SettingsError, listing
from ..core.files import file_name_part
from ..core.job import Recording
from ..core.loading import analysis_class
from ..core.progress import say
from ..core.settings import Settings
from ..core.table import printable
from . import output
from .options import (
    Panel,
    chosen_processes,
    chosen_sources,
    settings_panels,
)
from .pieces import in_pieces
from .remedies import with_flags
from .run import (
    READING,
    Command,
    Files,
    Outputs,
    Overwrite,
    Run,
    Sources,
    Targets,
    panels_of,
    signed,
    with_options,
)
from .saved import load_all, saved_results
from .topics import ANALYSES, TOPICS


def _pid_choice(
    run: Run,
    data: Recording,
    targets: list[str] | None,
    sources: list[str] | None,
    multivariate: bool,
) -> tuple[Analysis[Any, Any], list[int], Any]:
    """The analysis, the targets and the sources."""
    chosen = chosen_processes([*(targets or []), *(run.processes or [])], data)
    among = chosen_sources(sources or [], data)
    if among and not (targets or run.processes):
        used = {
            index
            for source in among
            for index in (source if isinstance(source, list) else [source])
        }
        chosen = [index for index in chosen if index not in used] or chosen
    name = "MultivariatePID" if multivariate or len(among or ()) > 2 else "BivariatePID"
    return analysis_class(name)(), chosen, among and [among] * len(chosen)


def analysis_command(topic: str) -> Command:
    """`idyn timescale`, `storage`, `history` or `pid`."""

    def analyse(
        run: Run,
        files: Files,
        pool: Annotated[bool, Option("--pool", help="Analyse the sum of the processes.")] = False,
    ) -> None:
        analysis, settings = analysis_class(ANALYSES[topic])(), run.settings(topic)
        analysis.results_class.settings_class.of(settings)
        data = run.read(files)
        chosen = run.chosen(data)
        if pool:
            data, chosen = data.select(chosen).pooled(), [0]
        with run.client() as client:
            run.deliver(analysis.analyse_network(settings, data, chosen, client=client), files)

    def decompose(
        run: Run,
        files: Files,
        targets: Targets = None,
        sources: Sources = None,
        multivariate: Annotated[
            bool, Option("--multivariate", help="Use MultivariatePID, as more than two sources do.")
        ] = False,
    ) -> None:
        settings, data = run.settings(topic), run.read(files)
        analysis, *choice = _pid_choice(run, data, targets, sources, multivariate)
        with run.client() as client:
            run.deliver(analysis.analyse_network(settings, data, *choice, client=client), files)

    return with_options(decompose if topic == "pid" else analyse, panels_of(topic))


def report_command() -> Command:
    """`idyn report`."""

    def write_report(
        run: Run,
        files: Files,
        target: Annotated[
            str | None, Option("--target", help="Also decompose this process' information.")
        ] = None,
        sources: Sources = None,
        title: Annotated[
            str | None, Option("--title", help="The heading; by default the file's name.")
        ] = None,
    ) -> None:
        from .report.build import report

        name = Path(files[0]).absolute().name
        tables = [path for path in run.outputs or [] if path.suffix.lower() in output.RESULTS]
        pages = [path for path in run.outputs or [] if path not in tables]
        pages = pages or [Path(f"{file_name_part(name.partition('.')[0])}_report.html")]
        output.check_pages(pages, run.overwrite)
        parts = [output.part_of(path, topic) for path in tables for topic in TOPICS]
        run = dataclasses.replace(run, outputs=[*pages, *parts])
        output.check_outputs(parts, run.overwrite)
        if saved := saved_results(files):
            finished = report(saved, title=title or name)
        else:
            finished = _report_on(run, files, target, sources, title or name)
        try:
            for path in dict.fromkeys(pages):
                say(f"wrote {printable(str(finished.save(path, overwrite=run.overwrite)))}")
            for path in dict.fromkeys(tables):
                for topic, results in finished.results.items():
                    output.write(results, output.part_of(path, topic), run.overwrite)
        finally:
            for remark in finished.remarks:
                say(with_flags(printable(remark), READING.fields))
            print(*finished.summary, sep="\n")

    shown = {
        *Settings.model_fields,
        "bin_size",
        "max_lag",
        "cmi_estimator",
        "estimation_method",
        "lags_pid",
    }
    fields = {key: field for panel in panels_of(*TOPICS) for key, field in panel.fields.items()}
    panels = [
        Panel({key: field for key, field in fields.items() if (key in shown) != hidden}, hidden)
        for hidden in (False, True)
    ]
    return with_options(write_report, panels)


def _report_on(
    run: Run, files: Sequence[str], target: str | None, sources: list[str] | None, title: str
) -> Any:
    from .report.build import report

    settings, reading = run.settings(), run.described(files)
    data = reading.data
    targets = chosen_processes([target], data) if target else [None]
    if len(targets) > 1:
        raise SettingsError("A report takes one --target. For several, use idyn pid.")
    choice: dict[str, Any] = {"target": targets[0], "sources": chosen_sources(sources or [], data)}
    with run.client() as client:
        return report(
            reading,
            settings=settings,
            processes=run.chosen(data),
            title=title,
            client=client,
            **choice,
        )


def compare_command(topic: str | None) -> Command:
    """`idyn compare`, with the options of the analysis that it names."""

    def compare_sides(
        run: Run,
        sides: Annotated[
            list[str],
            Argument(
                metavar="[ANALYSIS] A B",
                help="An analysis (timescale, storage, history, pid) and two recordings. Or two "
                "quoted wildcards or folders, with a saved .h5 result a subject.",
            ),
        ],
        paired: Annotated[
            bool, Option("--paired", help="The sides' trials or subjects match in order.")
        ] = False,
        labels: Annotated[str, Option("--labels", help="The sides' names, by a comma.")] = "a,b",
        targets: Targets = None,
        sources: Sources = None,
        split: Annotated[
            int | None,
            Option(
                "--split",
                min=2,
                max=10_000,
                metavar="N",
                help="Cut each recording into N trials, each far longer than its memory.",
            ),
        ] = None,
    ) -> None:
        from ..comparison.analysis import compare

        if len(sides) != 2 + (topic is not None) or (topic and sides[0] != topic):
            raise SettingsError(
                f"compare takes one of {', '.join(TOPICS)} and two recordings, or two groups of saved "
                f"results, but it got {listing(sides)}. Put each wildcard in quotes."
            )
        settings = run.settings(topic or "compare")
        options: dict[str, Any] = {"paired": paired, "labels": labels.split(",")}
        if topic is None:
            if split:
                raise SettingsError("--split cuts recordings, not saved results. Drop it.")
            output.check_outputs(run.outputs or [], run.overwrite)
            advice = "For two recordings name the analysis first, as in idyn compare storage A B."
            group_a, group_b = (load_all([side], advice) for side in sides)
            options["processes"] = ",".join(run.processes).split(",") if run.processes else "all"
            return run.deliver(
                compare(group_a, group_b, settings, **options),
                [" against ".join(options["labels"])],
            )
        data_a, data_b = _conditions(run, sides[1:], split, settings.get("n_perm") != 0)
        analysis, chosen = analysis_class(ANALYSES[topic])(), run.chosen(data_a)
        if topic == "pid":
            analysis, chosen, options["sources"] = _pid_choice(run, data_a, targets, sources, False)
        elif run.processes:  # the others need not be in both
            names = [data_a.names[index] for index in chosen]
            data_a, data_b = data_a.select(names), data_b.select(names)
            chosen = data_a.indices("all")
        with run.client() as client:
            results = compare(analysis, settings, data_a, data_b, chosen, client=client, **options)
        return run.deliver(results, [" against ".join(Path(side).name for side in sides[1:])])

    return with_options(
        compare_sides, panels_of(topic) if topic else settings_panels([Settings], ())
    )


def _conditions(run: Run, sides: Sequence[str], split: int | None, tested: bool) -> list[Recording]:
    """The recordings of both sides, with trials to permute."""
    both = [run.read([side]) for side in sides]
    both = [in_pieces(data, split) for data in both] if split else both
    if tested and all(data.n_replications == 1 for data in both):
        raise SettingsError(
            "Each condition has only one trial, so there are no trials to permute. Cut each into "
            "pieces far longer than its memory, as with --split 10, or give each side as a quoted "
            "wildcard with a file a trial."
        )
    lone = sorted(set(both[0].names) ^ set(both[1].names))
    if lone and not run.processes:
        raise SettingsError(
            f"Only one condition has {listing(lone)}. Choose common processes with --columns."
        )
    return both


def info_command() -> Command:
    """`idyn info`."""

    def info(files: list[str], **values: Any) -> None:
        from ..io.read import read_described

        if saved := saved_results(files):
            for results in saved:
                output.show(results)
            return
        reading = read_described(files, READING.given(values))
        print(*reading.summary, sep="\n", flush=True)
        for note in reading.data.notes:
            say(with_flags(printable(note), READING.fields))

    first = inspect.Parameter("files", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=Files)
    return signed(info, [first, *READING.parameters()])


def combine(
    files: Annotated[list[str], Argument(help="Saved .h5 results of one analysis, or a wildcard.")],
    outputs: Outputs = None,
    overwrite: Overwrite = False,
) -> None:
    """`idyn combine`."""
    output.check_outputs(outputs or [], overwrite)
    first, *others = load_all(files)
    output.deliver(first.combine_results(*others), outputs or [], overwrite)
