"""Telling the user how far a run is, on standard error."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..base.terminal import say
from ..base.workers import n_threads

#: In seconds: a longer run is announced; and without a bar, so often is its progress said.
_LONG, _BETWEEN_LINES = 60, 120
_ANNOUNCED = threading.Lock()


def announce_duration(seconds: Sequence[float], n_jobs: int) -> None:
    """Say beforehand if tasks of these lengths make a long run."""
    if (total := sum(seconds) / n_threads(n_jobs)) > _LONG:
        say(
            f"this may take {_duration(total)}. Ctrl-C keeps what is finished, and with a "
            "checkpoint the same call continues."
        )


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600)):
        if seconds >= 2 * size:
            return f"about {seconds / size:,.0f} {unit}"
    return f"about {seconds / 60:.0f} minutes" if seconds >= 90 else "about a minute"


def _in_lines(title: str, total: int, done: int) -> Callable[[], None]:
    """For a log: now and then a line with the time that is left."""
    start, first = time.monotonic(), done
    due = start + _LONG / 3

    def tick() -> None:
        nonlocal done, due
        done, now = done + 1, time.monotonic()
        left = (now - start) / (done - first) * (total - done)
        if now >= due and left > _LONG and done - first > 1:
            say(f"{title}: {done:,} of {total:,} are done, with {_duration(left)} to go.")
            due = now + max(_BETWEEN_LINES, (now - start) / 2)

    return tick


@contextlib.contextmanager
def progress(title: str, total: int, done: int, verbose: bool) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each task. A bar shows in terminals and notebooks only."""
    if not verbose:
        yield lambda: None
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(announce_compiling())
        if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
            yield _in_lines(title, total, done)
            return
        from rich import console
        from rich import progress as bars

        columns = (*bars.Progress.get_default_columns(), bars.MofNCompleteColumn())
        screen = console.Console(stderr=True, force_jupyter=False, force_terminal=True)
        bar = bars.Progress(*columns, console=screen, transient=True, redirect_stdout=False)
        task = stack.enter_context(bar).add_task(title, total=total, completed=done)
        yield lambda: bar.advance(task)


def announce_compiling() -> contextlib.AbstractContextManager[Any]:
    """Say once per program that numba compiles, if it does; loading from its cache is silent."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, happening: Any) -> None:
            module = happening.data["dispatcher"].py_func.__module__ or ""
            if module.startswith("idyn") and _ANNOUNCED.acquire(blocking=False):
                say("compiling for this processor. This takes some seconds, on the first run only.")

        def on_end(self, happening: Any) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())
