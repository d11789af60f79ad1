"""The results of a group test."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ..core.base.arrays import Array
from ..core.base.errors import FileError, SettingsError, UnknownNameError, suggestion
from ..core.base.files import PathLike
from ..core.base.note import Note, Trust, trust_of
from ..core.base.terminal import printable
from ..core.base.version import VERSION
from ..core.describe.wording import interval
from ..core.inference.sequential import ROUNDING
from ..core.results import export
from ..core.results.plotting import laid_out
from ..core.results.table import cell, for_jupyter, remedy_text, tags
from ..core.settings.plan import Plan
from . import wording
from .design.observations import Layout
from .settings import GroupSettings
from .wording import Description

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

#: A printed table shows so many rows, about a screen's worth, and so many characters of a cell.
_MOST_ROWS, _LONGEST_CELL = 24, 48


class GroupResults:
    """One test for each process, window, band or link, with the subjects' values."""

    analysis = "GroupTest"

    def __init__(
        self,
        settings: GroupSettings,
        description: Description,
        notes: Sequence[Note],
        layout: Layout,
        tests: Mapping[str, Array],
        clusters: pd.DataFrame,
        observations: pd.DataFrame,
        arrays: Mapping[str, Array],
    ) -> None:
        self.settings, self.notes = settings, tuple(notes)
        self._description, self._layout, self._tests = description, layout, dict(tests)
        self._clusters, self._observations, self._arrays = clusters, observations, dict(arrays)

    @property
    def plan(self) -> Plan:
        """Every setting as it ran. `group_test(..., **plan)` gives the same results again."""
        return Plan(self.settings)  # type: ignore[arg-type]

    @property
    def trust(self) -> Trust:
        """The worst level among the `notes`, or "sound"."""
        return trust_of(self.notes)

    @property
    def unit(self) -> str:
        """The unit of the measure."""
        return self._description.unit

    def to_dataframe(self) -> pd.DataFrame:
        """One row per test: `effect`, `low`, `high`, `p_value`, `p_corrected` and `significant`.

        One group with the subjects' own p-values also has the `prevalence` and its limits.
        """
        tests, keys = dict(self._tests), self._layout.keys_of(self._arrays["listed"])
        is_hopeless = tests["p_floor"] > self.settings.alpha * (1 + ROUNDING)
        trust = np.where(is_hopeless & (self.trust == "sound"), "caution", self.trust)
        tests["trust"] = np.where(tests["status"] == "ok", trust, "unusable")
        table = pd.concat([keys, pd.DataFrame(tests).drop(columns=keys, errors="ignore")], axis=1)
        if not set(keys) - {"window_start", "window_stop"}:
            table.insert(0, "name", "all")
        return table

    def clusters(self) -> pd.DataFrame:
        """One row per cluster: `name`, `start`, `stop`, `size`, `mass`, `p_value`, `significant`.

        A cluster's p-value says that there is an effect, and not where it starts or stops. Under
        the other corrections, the rows are the stretches of significant tests.
        """
        return self._clusters.copy()

    def components(self) -> pd.DataFrame:
        """One row per connected component: its `nodes`, `links`, `size`, `mass` and `p_value`.

        `excess` is the sum by which the links' statistics exceed the threshold.
        """
        if self.settings.correction != "components":
            raise SettingsError(
                f"These tests were corrected by {self.settings.correction!r}. For links, run the "
                "test with correction='components'."
            ).advising(correction="components")
        table = self.clusters().rename(columns={"name": "links"})
        links = self.to_dataframe().query("cluster >= 0").groupby("cluster")
        ends = (rows[["source", "target"]].to_numpy().ravel() for _, rows in links)
        table.insert(
            0, "nodes", pd.Series([", ".join(map(str, pd.unique(e))) for e in ends], dtype=str)
        )
        for key in self._layout.nodes.columns.difference(["name", "source", "target"]):
            table.insert(1, key, links[key].first())
        excess = table.mass.abs() - table["size"] * self._description.threshold
        table.insert(table.columns.get_loc("p_value"), "excess", excess)
        return table if self._layout.has_windows else table.drop(columns=["start", "stop"])

    def contrasts(self) -> pd.DataFrame:
        """One row per test and pair of levels, with intervals that hold for all pairs together."""
        names, listed = self._description.contrasts, self._arrays["listed"]
        effects, margins = (self._arrays[key].T.ravel() for key in ("estimates", "margins"))
        return self._layout.keys_of(np.repeat(listed, len(names))).assign(
            contrast=names * len(listed),
            effect=effects,
            low=effects - margins,
            high=effects + margins,
        )

    def subjects(self) -> pd.DataFrame:
        """One row per test and observation, with the `value` that was tested, less chance."""
        tests, rows = np.nonzero(np.isfinite(self._arrays["values"].T))
        keys = self._layout.keys_of(self._arrays["listed"][tests])
        table = pd.concat([keys, self._observations.iloc[rows].reset_index(drop=True)], axis=1)
        return table.assign(value=self._arrays["values"][rows, tests])

    def to_xarray(self) -> "xarray.Dataset":
        """The columns of `to_dataframe`, over `process` or `source` and `target`, `band` and `time`."""
        table = self.to_dataframe().rename(columns={"name": "process"})
        keys = list(table.columns[: table.columns.get_loc("effect")])
        labels = table[keys].drop(columns=["window_start", "window_stop"], errors="ignore")
        if self._layout.has_windows:
            labels["time"] = (table.window_start + table.window_stop) / 2
        arrays = export.as_dataset(table, labels.to_dict("records"), {})
        return arrays.assign_attrs(analysis=self.analysis, unit=self.unit)

    def summary(self) -> list[str]:
        """The findings in plain sentences, and the cautions."""
        order = self._ranking()
        table = self.to_dataframe().iloc[order]
        layout, names = self._layout, self._layout.labels()
        nodes, windows = np.divmod(self._arrays["listed"][order], layout.shape[1])
        label = names[nodes[0]]
        if layout.shape[1] > 1:
            limits = layout.starts[windows[0]], layout.stops[windows[0]]
            label += f" from {interval(limits, self._description.time_unit)}"
        significant = [names[node] for node in np.unique(nodes[table.significant.to_numpy(bool)])]
        sentences = wording.findings(self._description, self.settings, table, label, significant)
        return sentences + [printable(note) for note in self.notes if note.level != "info"]

    def methods(self) -> tuple[str, list[str]]:
        """A paragraph for a paper, and the references that it cites."""
        has_prevalence = "prevalence" in self._tests
        return wording.paragraph(self._description, self.settings, self._n_tested(), has_prevalence)

    def plot(self, name: Any = None, *, figure: "Figure | None" = None) -> "Figure":
        """Draw the effects, and every subject's values where the effect is clearest.

        Args:
            name: The process whose subjects to draw instead, or a link as "source -> target".
            figure: The Matplotlib figure to draw on; by default a new one of pyplot.

        Returns:
            The figure.

        Example:
            >>> table = {"group": list("aaaabbbb"), "value": [1, 2, 1, 2, 4, 3, 5, 4]}
            >>> idyn.group_test(table, "group").plot().savefig("groups.png")
        """
        from .plot import draw

        labels = self._layout.labels()
        nodes = list(
            dict.fromkeys(self._arrays["listed"][self._ranking()] // self._layout.shape[1])
        )
        if name is not None:
            name = " -> ".join(map(str, name)) if isinstance(name, tuple) else str(name)
            nodes = [node for node in nodes if f"{labels[node]} ".startswith(f"{name} ")]
            if not nodes:
                raise UnknownNameError(f"There is no test of {name!r}. {suggestion(name, labels)}")
        figure = laid_out(figure, (11, 4.8))
        contrast = self._tests["contrast"][self._ranking()[0]]
        index = self._description.contrasts.index(contrast)
        effect, margin = (
            self._as_map(self._arrays[key][index]) for key in ("estimates", "margins")
        )
        maps = {"effect": effect, "low": effect - margin, "high": effect + margin}
        maps["significant"] = self._as_map(self._tests["significant"])
        description = dataclasses.replace(self._description, contrasts=(str(contrast),))
        values = self._as_map(self._arrays["values"])
        draw(figure, description, self._layout, maps, self._observations, values, nodes)
        return figure

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the results for other programs.

        Args:
            path: A .csv or .tsv file gets `to_dataframe()`, and a .nc (NetCDF) file `to_xarray()`.
            overwrite: Whether a file may be replaced.

        Example:
            >>> idyn.group_test({"value": [1, 2, -1, 3, 2, 4]}).export("group.csv")
        """
        if Path(path).suffix.lower() not in (*export.DELIMITERS, ".nc"):
            raise FileError(f"The extension of {path} names no format. Use .csv, .tsv or .nc.")
        export.export(self, path, overwrite, self.to_dataframe)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file that `idyn.load` reads.

        Args:
            path: The file, usually with the suffix .h5.
            overwrite: Whether a file may be replaced.

        Example:
            >>> idyn.group_test({"value": [1, 2, -1, 3, 2, 4]}).save("group.h5")
            >>> len(idyn.load("group.h5"))
            1
        """
        from ..core.results.archive import write_archive

        content = {
            "analysis": self.analysis,
            "version": VERSION,
            "settings": self.settings.to_dict(),
            "description": dataclasses.asdict(self._description),
            "notes": self.notes,
            "nodes": _stored(self._layout.nodes),
            "windows": (self._layout.starts, self._layout.stops),
            "tests": _stored(self._tests),
            "clusters": _stored(self._clusters),
            "observations": _stored(self._observations),
            "arrays": self._arrays,
        }
        write_archive(path, "results", content, overwrite)

    @classmethod
    def _from_content(cls, content: Mapping[str, Any]) -> Self:
        nodes = pd.DataFrame(content["nodes"]) if content["nodes"] else pd.DataFrame(index=[0])
        return cls(
            GroupSettings.model_construct(**content["settings"]),
            Description(**content["description"]),
            content["notes"],
            Layout(nodes, *content["windows"]),
            {key: np.asarray(column) for key, column in content["tests"].items()},
            pd.DataFrame(content["clusters"]).astype({"name": str}),
            pd.DataFrame(content["observations"]),
            content["arrays"],
        )

    def __len__(self) -> int:
        return len(self._arrays["listed"])

    def __repr__(self) -> str:
        table, lines = self._shown()
        heading = wording.heading(self._description, self.settings)
        return "\n".join([heading, table.to_string(index=False, justify="right"), *lines])

    def _repr_html_(self) -> str:
        table, lines = self._shown()
        heading = tags("p", [wording.heading(self._description, self.settings)])
        return for_jupyter(heading + table.to_html(index=False, border=0) + tags("p", lines))

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """The table as text, and the lines below it. Clusters stand for their tests."""
        table, noun = self.to_dataframe(), "tests"
        statuses = table.status[table.status != "ok"].value_counts()
        if self.settings.correction in ("cluster", "components") and len(self._clusters):
            is_network = self.settings.correction == "components"
            table = self.components().drop(columns="links") if is_network else self.clusters()
            noun = "components" if is_network else "clusters"
        else:
            hidden = ["unit", "cluster", "p_floor", "status", "trust", "statistic", "n_significant"]
            table = table.drop(columns=hidden, errors="ignore")
            table = table.iloc[self._ranking()] if len(table) > _MOST_ROWS else table
        lines = [wording.correction(self._description, self.settings, self._n_tested())]
        if len(table) > _MOST_ROWS:
            lines.insert(0, f"These are the clearest {_MOST_ROWS} of {len(table):,} {noun}.")
        lines += [f"No estimate in {count} of the tests: {why}." for why, count in statuses.items()]
        for note in self.notes:
            lines.append(
                " ".join(filter(None, (note, remedy_text(note), f"({note.level}: {note.code})")))
            )
        texts = {
            printable(key): map(_short, column.tolist())
            for key, column in table[:_MOST_ROWS].items()
        }
        return pd.DataFrame({key: list(cells) for key, cells in texts.items()}), list(
            map(printable, lines)
        )

    def _ranking(self) -> Array:
        """The tests' indices, the clearest first."""
        statistics = self._tests["statistic"]
        sizes = {"two": np.abs(statistics), "less": -statistics}.get(self.settings.tail, statistics)
        return np.lexsort((-sizes, self._tests["p_corrected"]))

    def _n_tested(self) -> int:
        return int(np.isfinite(self._tests["p_value"]).sum())

    def _as_map(self, values: Array) -> Array:
        """The last axis, of the listed tests, as (nodes, windows)."""
        full = np.full((*values.shape[:-1], np.prod(self._layout.shape)), np.nan)
        full[..., self._arrays["listed"]] = values
        return full.reshape(*values.shape[:-1], *self._layout.shape)


def _short(value: Any) -> str:
    text = cell(value)
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}..."


def _stored(table: Any) -> dict[str, Any]:
    """Columns as a file holds them: arrays of numbers, or lists of text."""
    arrays = {key: np.asarray(column) for key, column in table.items()}
    return {
        key: array
        if array.dtype.kind in "biuf"
        else [None if item != item else str(item) for item in array]
        for key, array in arrays.items()
    }
