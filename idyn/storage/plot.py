"""Plots of active information storage."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..core.results import plotting
from ..core.results.table import p_value_cell
from .record import StorageRecord

_SHADES = LinearSegmentedColormap.from_list("", [plotting.PALE_BLUE, plotting.BLUE, "#0b2d4d"])


def draw_network(figure: Figure, records: Sequence[StorageRecord], max_lag: int, unit: str) -> None:
    """Each process' storage, above what each of its lags contributes."""
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[3, 2])
    plotting.draw_values(top, records, f"storage ({unit})", [record.ais_ci for record in records])
    top.update_datalim([(0, 0)])
    top.autoscale_view()
    last_lag = max([max_lag, *(lag for record in records for lag in record.lags)])
    shares = np.full((last_lag, len(records)), np.nan)
    for index, record in enumerate(records):
        for lag, value in record.contributions.items():
            shares[lag - 1, index] = max(value, 0)
    edges = np.arange(len(records) + 1) - 0.5, np.arange(last_lag + 1) + 0.5
    largest = np.nanmax(shares, initial=1e-6)
    mesh = bottom.pcolormesh(
        *edges, shares, cmap=_SHADES, norm=PowerNorm(0.5, 0, largest), linewidth=0
    )
    figure.colorbar(mesh, ax=bottom, label=f"contribution ({unit})", pad=0.01)
    bottom.set_ylabel("selected lag")
    bottom.yaxis.set_major_locator(MaxNLocator(integer=True))
    plotting.label_processes(bottom, [record.name for record in records])


def draw_process(figure: Figure, record: StorageRecord, max_lag: int) -> None:
    """The lags' contributions, and the local values where they were kept."""
    panels = figure.subplots(1 + (record.local_ais is not None), squeeze=False)[:, 0]
    figure.suptitle(
        f"{plotting.literal(record.name)}: storage {record.ais:.3g} {record.unit}, "
        f"p-value {p_value_cell(record)}"
    )
    panels[0].bar(
        list(record.contributions), list(record.contributions.values()), color=plotting.BLUE
    )
    panels[0].set(xlabel="lag (samples)", ylabel=f"added to the lags before it ({record.unit})")
    panels[0].set_xlim(0.4, max([max_lag, *record.lags]) + 0.6)
    panels[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    if record.local_ais is not None and record.current_value:
        samples = record.current_value[1] + np.arange(record.local_ais.shape[1])
        mean = np.ma.masked_invalid(record.local_ais).mean(axis=0)
        panels[1].plot(samples, mean, color=plotting.BLUE, linewidth=0.7)
        panels[1].set(xlabel="sample", ylabel=f"local storage, trial mean ({record.unit})")
    for panel in panels:
        plotting.tidy(panel)
