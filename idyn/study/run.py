"""One run of a study: the plan, the saved results, and then the recordings that are left."""

import contextlib
import functools
import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any

from ..core.base.errors import SettingsError
from ..core.base.files import PathLike
from ..core.base.terminal import printable, say
from ..core.recording.recording import Recording
from ..core.results.results import Results
from ..core.run.analysis import Analysis
from ..core.run.dispatch.local import is_built_in
from ..core.run.dispatch.progress import progress
from ..core.settings.common import Settings
from .folder import Folder, Stamps, read_saved
from .sources import Source
from .work import Analysed, Request
from .workers import call_each, on_all_cores, reason

#: The plan is the first on which two recordings agree, so that one odd recording does not set it.
#: Each try reads a recording once more, so there are at most this many.
_MOST_PLANS = 3


class StudyRun:
    """The recordings of one call, and what became of those that have finished."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = {source.name: source for source in sources}
        self.results: dict[str, Results[Any]] = {}
        self.steps: dict[str, float] = {}
        self.errors: dict[str, Exception] = {}
        #: The names of the recordings that this run analysed, rather than found saved.
        self.analysed: list[str] = []

    def gather(self) -> None:
        """Take the results that the sources hold."""
        for name, source in self._sources.items():
            try:
                if isinstance(source.origin, Results):
                    self.results[name] = source.origin
                elif len(source.paths) == 1:
                    self.results[name], stamps = read_saved(source.paths[0])
                    self.steps[name] = stamps.step if stamps else math.nan
                else:
                    raise SettingsError("It holds no results. Analyse recordings with run.")
            except (OSError, SettingsError) as error:
                self.errors[name] = error

    def run(self, request: Request, path: PathLike | None, client: Any) -> None:
        """Analyse every recording whose results the folder lacks."""
        common = {k: v for k, v in request.settings.items() if k in ("verbose", "worker_timeout")}
        self._client, self._cluster_settings = client, Settings(**common)
        self._verbose = self._cluster_settings.verbose
        self._folder = None if path is None else Folder(path, request.label, self._sources)
        if (planned := self._planned(request)) is None:
            return
        stamp = planned.stamp() if self._folder else ""
        files, in_doubt = self._resume(stamp)
        known = dict.fromkeys(files, "") | {name: saved[1].data for name, saved in in_doubt.items()}
        with (
            progress("Recordings", len(self._sources), len(self.results), self._verbose) as tick,
            contextlib.closing(self._outcomes(planned, known)) as outcomes,
        ):
            for name, outcome in outcomes:
                if isinstance(outcome, Analysed):
                    stamps = Stamps(name, stamp, files.get(name, ""), *outcome[1:])
                    self._keep(outcome.results, stamps, in_doubt.get(name))
                else:
                    self.errors[name] = outcome
                    if self._verbose:
                        say(printable(f"{name} is left out. {reason(outcome)}"))
                tick()

    def _outcomes(self, request: Request, known: Mapping[str, str]) -> Generator[Any, None, None]:
        """`known` has the stamps of the data behind saved results."""
        waiting = [source for name, source in self._sources.items() if name not in self.results]
        calls, on_one_core = (
            {s.name: functools.partial(asked.analyse, s, known.get(s.name)) for s in waiting}
            for asked in (request, request.with_settings({"n_jobs": 1}))
        )
        if self._client is not None:
            return call_each(on_one_core, self._client, self._cluster_settings)
        # A fork would hide the side effects of a user's code.
        code = [request.analysis, request.settings, [source.prepare for source in waiting]]
        if all(isinstance(source.origin, Recording) for source in waiting) and is_built_in(code):
            return on_all_cores(calls, on_one_core, request.settings["n_jobs"])
        return call_each(calls, None, self._cluster_settings)

    def _keep(self, results: Results[Any] | None, stamps: Stamps, saved: Any) -> None:
        """Without `results`, the `saved` ones still hold, though their files' stamp may be new."""
        name, is_new = stamps.recording, results is not None
        self.results[name], self.steps[name] = saved[0] if results is None else results, stamps.step
        self.analysed += [name] * is_new
        if self._folder and (is_new or stamps.files != saved[1].files):
            self._folder.save(self.results[name], stamps)

    def _resume(self, request: str) -> tuple[dict[str, str], dict[str, Any]]:
        """Take the results of unchanged files. Give all files' stamps, and the results in doubt."""
        if self._folder is None:
            return {}, {}
        recordings = {path for source in self._sources.values() for path in source.paths}
        files = {name: source.file_stamp(recordings) for name, source in self._sources.items()}
        in_doubt = {}
        for name in self._sources:
            if saved := self._folder.saved(name, request):
                results, stamps = saved
                if stamps.files and stamps.files == files[name]:
                    self.results[name], self.steps[name] = results, stamps.step
                else:
                    in_doubt[name] = saved
        if self.results and self._verbose:
            done = f"{len(self.results)} of {len(self._sources)} recordings are done"
            say(f"continuing from {self._folder.path}: {done}.")
        return files, in_doubt

    def _planned(self, request: Request) -> Request | None:
        """With the same value of each "auto" for all recordings; None if no recording allows any."""
        if not isinstance(request.analysis, Analysis):
            return request
        stamp = request.stamp() if self._folder else ""
        if self._folder and (kept := self._folder.plan(stamp)) is not None:
            return request.with_settings(kept)
        plans: list[dict[str, Any]] = []
        errors = {}
        for name, source in self._sources.items():
            call = {name: functools.partial(request.choices_for, source)}
            ((_, plan),) = call_each(call, self._client, self._cluster_settings)
            if isinstance(plan, Exception):
                errors[name] = plan
                continue
            if repr(plan) in map(repr, plans):
                plans = [plan]
                break
            plans.append(plan)
            if len(plans) == _MOST_PLANS:
                break
        if not plans:
            self.errors = errors
            return None
        if self._folder:
            self._folder.save_plan(stamp, plans[0])
        return request.with_settings(plans[0])
