"""What programs can use of idyn, as JSON: PYTHONPATH=tests python -m released.surface

Run with a release installed, it writes that release's promise to stored/. That never changes.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import re
from pathlib import Path

import idyn
from idyn.app.cli import main
from idyn.core.run.loading import analysis_class

FOLDER = Path(__file__).parent / "stored"
ANALYSES = """
    MRTimescale ActiveInformationStorage HistoryDependence BivariatePID MultivariatePID
    MultivariateTE BivariateTE MultivariateMI BivariateMI Comparison OverTime
"""
MEASURES = ["timescale", "storage", "history", "pid", "transfer"]
COMMANDS = ["demo", "report", "info", "combine", "estimators", "compare", *MEASURES]


def parameters(function):
    """Each as `name`, with / if only by place, * if only by name, and = if it has a default."""
    marks = {0: "/", 1: "", 2: "...", 3: "*", 4: "**"}
    with contextlib.suppress(ValueError, TypeError):
        found = inspect.signature(function).parameters.values()
        return [marks[p.kind] + p.name + "=" * (p.default is not p.empty) for p in found]
    return []


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("idyn")


def describe(name, thing, found):
    found[name] = parameters(thing) if callable(thing) and is_ours(thing) else []
    if not (inspect.isclass(thing) and is_ours(thing)):
        return
    if (fields := getattr(thing, "model_fields", None)) is not None:
        found[name] = []
        found.update({f"{name}.{key}": [] for key in fields})
    if dataclasses.is_dataclass(thing):
        found.update({f"{name}.{field.name}": [] for field in dataclasses.fields(thing)})
    members = {key for kind in thing.__mro__ if is_ours(kind) for key in vars(kind)}
    for key in sorted(key for key in members if not key.startswith(("_", "model_"))):
        member = getattr(thing, key, None)
        found[f"{name}.{key}"] = parameters(member) if inspect.isroutine(member) else []


def modules():
    compat = pkgutil.walk_packages(idyn.compat.__path__, "idyn.compat.")
    names = [module.name for module in compat if "._" not in module.name]
    return ["idyn", "idyn.simulate", "idyn.plugin", "idyn.testing", *names]


def surface():
    found = {}
    for name in modules():
        module = importlib.import_module(name)
        own = [
            key
            for key, value in vars(module).items()
            if key[0] != "_" and str(getattr(value, "__module__", "")).startswith("idyn.compat")
        ]
        for key in getattr(module, "__all__", own):
            describe(f"{name}.{key}", getattr(module, key), found)
    for name in ANALYSES.split():
        results = analysis_class(name).results_class
        describe(f"results of {name}", results, found)
        describe(f"record of {name}", results.record_class, found)
    for name in idyn.list_estimators():
        keys = idyn.get_estimator(name).settings.keys()
        found.update({f"estimator {name}{key}": [] for key in ["", *(f".{key}" for key in keys)]})
    for line in [*COMMANDS, *(f"compare {name}" for name in MEASURES)]:
        with contextlib.redirect_stdout(io.StringIO()) as text:
            main([*line.split(), "--help"])
        lines = re.findall(r"^  (-\S.*?)(?:  |$)", text.getvalue(), re.M)
        found.update(
            {f"idyn {line} {flag}": [] for flag in re.findall(r"-[\w-]+", " ".join(lines))}
        )
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(surface().items()))
    (FOLDER / f"surface-{idyn.__version__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
