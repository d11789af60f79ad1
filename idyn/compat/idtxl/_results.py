"""What IDTxl's result classes have in common."""

import functools
from typing import Any, ClassVar, Generic, Self, TypeVar

from ...core.base.errors import warn
from ...core.results.results import Results
from ._conventions import DotDict, IDTxlError, idtxl_errors, shown_settings

Native = TypeVar("Native", bound=Results[Any])


class Wrapper(Generic[Native]):
    """One dict per process. `native` holds idyn's own results, with notes, table and plot."""

    _noun: ClassVar[str] = "process"

    def __init__(self, **data_properties: Any) -> None:
        self.data_properties = DotDict(data_properties)
        #: Every setting as it was used.
        self.settings = DotDict()
        self.native: Native | None = None

    @property
    def processes_analysed(self) -> list[int]:
        """The indices of the processes that have a result."""
        return self.native.processes_analysed if self.native else []

    targets_analysed = processes_analysed

    @functools.cached_property
    def _single_process(self) -> dict[int, DotDict]:
        """The uncorrected results by index. IDTxl's scripts use this and the next three."""
        return {process: self._entry(process, False) for process in self.processes_analysed}

    @functools.cached_property
    def _single_process_fdr(self) -> dict[int, DotDict]:
        return {process: self._entry(process, True) for process in self.processes_analysed}

    @property
    def _single_target(self) -> dict[int, DotDict]:
        return self._single_process

    @property
    def _single_target_fdr(self) -> dict[int, DotDict]:
        return self._single_process_fdr

    def _entry(self, process: int, fdr: bool) -> DotDict:
        """One process' result under IDTxl's keys."""
        raise NotImplementedError

    @idtxl_errors()
    def combine_results(self, *results: Self) -> None:
        """Add the processes of other results to these, and correct anew."""
        if not all(isinstance(other, type(self)) for other in results):
            raise IDTxlError(f"Only a {type(self).__name__} combines with these results.")
        if natives := [wrapper.native for wrapper in (self, *results) if wrapper.native]:
            self._hold(natives[0].combine_results(*natives[1:]))

    def __repr__(self) -> str:
        return repr(self.native) if self.native else f"{type(self).__name__}(empty)"

    def _take(self, native: Native) -> Self:
        """Wrap the results of a run, with a warning for each process that has no estimate."""
        for record in native.records:
            warn_of_status(record, self._noun)
        self._hold(native)
        return self

    def _hold(self, native: Native) -> None:
        self.native = native
        for cached in ("_single_process", "_single_process_fdr"):
            vars(self).pop(cached, None)
        self.settings = self._settings_of(native)
        if native.correction.outcome == "limited":  # IDTxl's results have no field for this
            warn(str(native.correction))

    def _settings_of(self, native: Native) -> DotDict:
        settings = shown_settings(native.settings)
        for stage in getattr(native.settings, "stages", ()):
            settings[f"n_perm_{stage}"], settings[f"alpha_{stage}"] = native.settings.test(stage)
        return settings

    def _holding(self, process: int | str) -> Native:
        """Return `native`, or raise if it has no result for `process`."""
        if not self.native or process not in (*self.processes_analysed, *self.native.names):
            raise IDTxlError(
                f"There is no result for the {self._noun} {process!r}. These results have "
                f"{self.processes_analysed}."
            )
        return self.native


class NetworkWrapper(Wrapper[Native]):
    """The results of an analysis of a `Data`."""

    def __init__(self, n_nodes: int, n_realisations: int, normalised: bool) -> None:
        super().__init__(n_nodes=n_nodes, n_realisations=n_realisations, normalised=normalised)

    @classmethod
    def _of(cls, native: Native, data: Any) -> Self:
        n_rows = max(getattr(record, "n_rows", record.n_used) for record in native.records)
        return cls(data.n_processes, n_rows, getattr(data, "normalise", False))._take(native)


def warn_of_status(record: Any, noun: str = "process") -> None:
    """Say why a record has no estimate, since IDTxl's results have no field for the reason."""
    if record.status != "ok":
        warn(f"{noun.capitalize()} {record.process} has no estimate: {record.status}")
