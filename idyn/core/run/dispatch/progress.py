"""Telling the user how long a run takes and how far it is, on standard error."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ...base.terminal import say
from ...base.workers import n_threads

#: In seconds: a longer run says how long it takes, and a shorter one is over before that is read.
_LONG = 10
#: In seconds: how often the pace is looked at, and the work from which it is first judged.
_BETWEEN_LOOKS, _FIRST_LOOK = 0.5, 3.0
#: In seconds: without a bar, the progress is said no more often than this.
_BETWEEN_LINES = 120
#: A forecast that is off by this factor is corrected.
_FAR_OFF = 2.5
_ANNOUNCED = threading.Lock()


def announce_duration(seconds: float, n_jobs: int) -> float:
    """Say beforehand if so much work for one core makes a long run. Give the time said, or 0."""
    if (total := seconds / n_threads(n_jobs)) <= _LONG:
        return 0.0
    say(
        f"this may take about {_duration(total)}. Ctrl-C keeps what is finished, and with a "
        "checkpoint the same call continues."
    )
    return total


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{5 * max(round(seconds / 5), 1)} seconds"


class Forecast:
    """The time that a run has left, from its pace so far.

    Args:
        total, done: The number of tasks, and of those that were finished before.
        at_once: How many tasks run side by side; 0 if that is unknown.
        announced: The seconds that the user was told to expect, or 0.
        shares: How much is done of each running task that says so. Others change it.
    """

    def __init__(
        self,
        title: str,
        total: int,
        done: int,
        at_once: int = 0,
        announced: float = 0.0,
        shares: Mapping[Any, float] | None = None,
    ) -> None:
        self.title, self.total, self.done = title, total, done
        self.repeats = True
        self._done_before, self._at_once = done, at_once
        self._shares = {} if shares is None else shares
        self._said, self._said_at, self._said_unknown = announced, 0.0, False
        self._n_rounds, self._has_shares = math.ceil((total - done) / (at_once or 1)), False
        #: The share of the work that was done, and when: at the first progress, and at the latest.
        self._first = self._latest = 0.0, 0.0

    def completed(self) -> float:
        """The finished tasks, and the finished parts of the running ones."""
        return self.done + sum(list(self._shares.values()))

    def line(self, elapsed: float) -> str:
        """What there is to say after so many seconds of work, if anything."""
        if (share := self._share()) > self._latest[0]:
            self._latest = share, elapsed
            self._first = self._first if self._first[0] else self._latest
        if elapsed < _FIRST_LOOK:
            return ""
        if not self._first[0]:
            return self._without_pace(elapsed)
        # The first progress includes imports and set-up, so it counts only if no more comes soon.
        (first, first_at), (share, at) = self._first, self._latest
        if elapsed < first_at + min(first_at, _FIRST_LOOK):
            return ""
        whole = at + (1 - share) * (
            (at - first_at) / (share - first) if share > first else at / share
        )
        is_news = not self._said / _FAR_OFF < whole < self._said * _FAR_OFF
        is_due = self.repeats and elapsed - self._said_at > max(_BETWEEN_LINES, elapsed / 3)
        is_soon = elapsed < 2 * self._said_at  # so that an uneven pace does not fill the screen
        if whole <= max(_LONG, elapsed + _FIRST_LOOK) or not (is_due or (is_news and not is_soon)):
            return ""
        self._said, self._said_at = whole, elapsed
        done = f"{self.done:,} of {self.total:,}" if self.done else f"{max(share, 0.01):.0%}"
        return f"{self.title}: {done} done, with about {_duration(whole - elapsed)} to go."

    def _share(self) -> float:
        self._has_shares |= bool(self._shares)
        work = self.completed() - self._done_before
        if self._has_shares:
            return work / (self.total - self._done_before)
        return math.ceil(work / (self._at_once or 1)) / self._n_rounds  # they end about together

    def _without_pace(self, elapsed: float) -> str:
        n_rounds = self._n_rounds
        if self._said_unknown or elapsed < _LONG or self._said > elapsed * n_rounds:
            return ""
        self._said_unknown, n_left = True, self.total - self.done
        text = f"{self.title}: the first of {n_left:,} is still running after {_duration(elapsed)}"
        if self._at_once and n_rounds > 1:
            text += f", so all take more than {_duration(elapsed * n_rounds)}"
        return f"{text}."


@contextlib.contextmanager
def progress(
    title: str, total: int, done: int, verbose: bool, **pace: Any
) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each task. A bar shows in terminals and notebooks only.

    `pace` has the further arguments of `Forecast`.
    """
    forecast = Forecast(title, total, done, **pace)

    def tick() -> None:
        forecast.done += 1

    with contextlib.ExitStack() as stack:
        if verbose and total > done:
            compiler = stack.enter_context(announce_compiling())
            has_bar = sys.stderr.isatty() or "ipykernel" in sys.modules
            forecast.repeats, stop = not has_bar, threading.Event()
            draw = stack.enter_context(_bar(forecast)) if has_bar else lambda: None
            # A thread of its own, since the caller's may be deep in the only task.
            watcher = threading.Thread(
                target=_watch, args=(forecast, draw, compiler, stop), daemon=True
            )
            watcher.start()
            stack.callback(watcher.join)
            stack.callback(stop.set)
        yield tick


def _watch(
    forecast: Forecast, draw: Callable[[], None], compiler: Any, stop: threading.Event
) -> None:
    elapsed, before = 0.0, time.monotonic()
    while not stop.wait(_BETWEEN_LOOKS):
        now = time.monotonic()
        if not compiler.depth:  # compiling says nothing about the pace
            elapsed += now - before
            if line := forecast.line(elapsed):
                say(line)
        before = now
        draw()


@contextlib.contextmanager
def _bar(forecast: Forecast) -> Iterator[Callable[[], None]]:
    from rich import console
    from rich import progress as bars

    columns = (*bars.Progress.get_default_columns(), bars.MofNCompleteColumn())
    screen = console.Console(stderr=True, force_jupyter=False, force_terminal=True)
    with bars.Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(forecast.title, total=forecast.total, completed=forecast.done)
        yield lambda: bar.update(task, completed=forecast.completed())


def announce_compiling() -> contextlib.AbstractContextManager[Any]:
    """Say once per program that numba compiles, if it does; loading from its cache is silent."""
    from numba.core import event

    class Announcer(event.Listener):
        depth = 0  # compilations in progress, which numba's lock keeps to one thread

        def on_start(self, happening: Any) -> None:
            self.depth += 1
            module = happening.data["dispatcher"].py_func.__module__ or ""
            if module.startswith("idyn") and _ANNOUNCED.acquire(blocking=False):
                say("compiling for this processor. This takes some seconds, on the first run only.")

        def on_end(self, happening: Any) -> None:
            self.depth = max(self.depth - 1, 0)

    return event.install_listener("numba:compile", Announcer())
