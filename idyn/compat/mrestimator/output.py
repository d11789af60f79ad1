"""Plotting and saving coefficients, fits and time series."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

from ...core.base.arrays import Array
from ...core.base.errors import DataError, FileError
from ...core.base.files import PathLike, write_whole
from ...core.base.terminal import printable
from ...core.base.version import VERSION
from ...core.results import plotting
from .fitting import FitResult
from .functions import popt_as_dict
from .inputs import input_handler
from .slopes import CoefficientResult


class OutputHandler:
    """One plot, on `ax` or on a new figure, and the numbers behind it.

    It holds either coefficients and fits, or time series. Keywords of the `add_` methods go to
    matplotlib's `plot`. Saving makes the folder and replaces earlier files.
    """

    def __init__(self, data: Any = None, ax: Any = None) -> None:
        self.ax = pyplot.figure(layout="constrained").subplots() if ax is None else ax
        self.axshared = ax is not None
        self.rks: list[CoefficientResult] = []
        self.fits: list[FitResult] = []
        #: "correlation" or "timeseries", once something is added.
        self.type: str | None = None
        self.dt: float = 1
        self.dtunit: str | None = None
        #: The steps that anything covers.
        self.xdata: Array = np.empty(0)
        self._series: list[tuple[str, Array]] = []
        self._artists: dict[int, list[Any]] = {}
        plotting.tidy(self.ax)
        single = isinstance(data, CoefficientResult | FitResult | np.ndarray)
        for item in [data] if single else data or []:
            if isinstance(item, CoefficientResult):
                self.add_coefficients(item)
            elif isinstance(item, FitResult):
                self.add_fit(item)
            else:
                self.add_ts(item)

    def set_xdata(self, data: Any = None, dt: float = 1, dtunit: str | None = None) -> Array:
        """Extend the steps by `data`, and return their indices among all."""
        if not len(self.xdata):
            self.dt, self.dtunit = dt, dtunit
        elif dtunit and self.dtunit and dtunit != self.dtunit:
            raise DataError(f"This plot is in {self.dtunit}, not {dtunit}. Use another handler.")
        steps = np.asarray([] if data is None else data) * (dt / self.dt)
        self.xdata = np.union1d(self.xdata, steps)
        axis = "time" if self.type == "timeseries" else "lag"
        self.ax.set_xlabel(f"{axis} ({plotting.literal(self.dtunit or 'steps')})")
        return np.searchsorted(self.xdata, steps)

    def add_coefficients(self, data: CoefficientResult, **kwargs: Any) -> None:
        """Draw r_k with its standard error; a second call for the same data redraws it."""
        self._admit(data, CoefficientResult, self.rks)
        order = np.argsort(data.steps)
        times, slopes = data.steps[order] * data.dt, data.coefficients[order]
        label = plotting.literal(data.description or "Data")
        artists: list[Any] = self.ax.plot(times, slopes, **{"label": label, **kwargs})
        if data.stderrs is not None and not {"alpha", "linestyle", "ls"} & kwargs.keys():
            low, high = slopes - data.stderrs[order], slopes + data.stderrs[order]
            colour = artists[0].get_color()
            artists.append(self.ax.fill_between(times, low, high, color=colour, alpha=0.2, lw=0))
        self._show(data, artists)

    def add_fit(self, data: FitResult, **kwargs: Any) -> None:
        """Draw a fit: solid over its steps, dashed over the others."""
        self._admit(data, FitResult, self.fits)
        times = data.steps * data.dt
        label = plotting.literal(f"{data.description} Fit {_name(data)}".strip(), 60)
        artists = self.ax.plot(times, data.fitfunc(times, *data.popt), **{"label": label, **kwargs})
        if len(self.xdata) > len(times) and not {"linestyle", "ls"} & kwargs.keys():
            everywhere, colour = self.xdata * self.dt, artists[0].get_color()
            artists += self.ax.plot(
                everywhere, data.fitfunc(everywhere, *data.popt), "--", c=colour
            )
        self._show(data, artists)

    def add_ts(self, data: Any, **kwargs: Any) -> None:
        """Draw a time series, or all trials in one style."""
        trials = input_handler(data)
        self._require_type("timeseries")
        self.set_xdata(np.arange(1, trials.shape[1] + 1), self.dt, self.dtunit)
        times, label = np.arange(1, trials.shape[1] + 1) * self.dt, kwargs.pop("label", None)
        first, *others = self.ax.plot(times, trials.T, **kwargs)
        for line in others:
            line.set_color(first.get_color())
        self._series += [(f"{label or 'ts'}[{index}]", trial) for index, trial in enumerate(trials)]
        self.ax.set_ylabel("activity")
        if label:
            first.set_label(label)
            self.ax.legend(frameon=False)

    def save(self, fname: PathLike = "", ftype: Any = "pdf", dpi: int = 300) -> None:
        """Write the plot and the table. `fname` has no extension; by default it is ./mre."""
        self.save_plot(fname, ftype, dpi)
        self.save_meta(fname)

    def save_plot(self, fname: PathLike = "", ftype: Any = "pdf", dpi: int = 300) -> None:
        """Write the figure in one format, or in each of a list."""
        for extension in [ftype] if isinstance(ftype, str) else ftype:
            save_figure(self.ax.figure, fname, extension.lower(), dpi)

    def save_meta(self, fname: PathLike = "") -> None:
        """Write a .tsv file: the fits as comments, then a column for the steps and each curve."""
        columns = [(f"steps[{self.dt:g}_{self.dtunit or 'step'}]", self.xdata)]

        def add(name: str, steps: Array, values: Array) -> None:
            column = np.full(len(self.xdata), np.nan)
            column[np.searchsorted(self.xdata, steps)] = values
            columns.append((name.strip("_"), column))

        for rk in self.rks:
            for kind, values in (("coefficients", rk.coefficients), ("stderrs", rk.stderrs)):
                if values is not None:
                    add(f"{rk.description}_{kind}", rk.steps * (rk.dt / self.dt), values)
        for name, values in self._series:
            add(name, np.arange(1, len(values) + 1), values)
        lines = [f"idyn {VERSION}", *(line for fit in self.fits for line in _described(fit))]
        names = (
            printable(f"{index}_{name}").replace(" ", "_")
            for index, (name, _) in enumerate(columns, 1)
        )
        table, text = np.column_stack([values for _, values in columns]), io.StringIO()
        header = "\n".join([*map(printable, lines), "\t".join(names)])
        np.savetxt(text, table, delimiter="\t", header=header)
        _write(fname, "tsv", text.getvalue().encode())

    def _require_type(self, kind: str) -> None:
        if self.type not in (None, kind):
            raise DataError("Time series and coefficients need an OutputHandler each.")
        self.type = kind

    def _admit(self, data: Any, kind: Any, held: list[Any]) -> None:
        if not isinstance(data, kind):
            raise DataError(f"Pass a {kind.__name__}, not a {type(data).__name__}.")
        self._require_type("correlation")
        self.set_xdata(data.steps, data.dt, data.dtunit)
        for artist in self._artists.pop(id(data), []):
            artist.remove()
        if data not in held:
            held.append(data)

    def _show(self, data: Any, artists: list[Any]) -> None:
        self._artists[id(data)] = artists
        self.ax.set_ylabel("$r_k$")
        if self.ax.get_legend_handles_labels()[0]:
            self.ax.legend(frameon=False)


def save_figure(figure: Any, fname: PathLike, extension: str, dpi: int = 300) -> None:
    """Write `figure` to `fname` plus the extension."""
    image = io.BytesIO()
    figure.savefig(image, format=extension, dpi=dpi)
    _write(fname, extension, image.getvalue())


def _write(fname: PathLike, extension: str, content: bytes) -> None:
    path = Path(f"{fname or 'mre'}.{extension}").expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot make {path.parent}: {error.strerror}. Choose another.") from error
    write_whole(path, content, overwrite=True)


def _name(fit: FitResult) -> str:
    return getattr(fit.fitfunc, "__name__", "custom").removeprefix("f_")


def _described(fit: FitResult) -> list[str]:
    lines = ["", f"fit: {_name(fit)}", f"description: {fit.description}", f"m = {fit.mre}"]
    lines += [
        f"tau = {fit.tau} [{fit.dtunit}]",
        f"fitrange: {fit.steps[0]} <= k <= {fit.steps[-1]}",
    ]
    if fit.quantiles is not None:
        rows = zip(fit.quantiles, fit.tauquantiles, fit.mrequantiles, strict=True)
        lines += [f"quantile {level:g}: tau = {tau:.8g}, m = {m:.8g}" for level, tau, m in rows]
    parameters = popt_as_dict(fit.fitfunc, fit.popt)
    return [*lines, *(f"parameter {name} = {value}" for name, value in parameters.items()), ""]
