"""IDTxl's importers and exporters. As there, they replace a file without asking."""

import json
import pickle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.files import PathLike, write_whole
from ...core.recording import sampled as native
from ...io.read import read
from ._adjacency import AdjacencyMatrix
from ._conventions import IDTxlError, idtxl_errors
from ._results_network import ResultsNetworkInference
from .data import Data

if TYPE_CHECKING:
    import networkx


def save_pickle(obj: Any, name: PathLike) -> None:
    """Pickle `obj` into the file `name`."""
    write_whole(name, pickle.dumps(obj), True)


def load_pickle(name: PathLike) -> Any:
    """The object in the file `name`. Unpickling can run code, so load only your own files."""
    return pickle.loads(Path(name).read_bytes())


def save_json(d: Any, file_path: PathLike) -> None:
    """Write the dict `d`, whose arrays become lists, to `file_path`."""
    write_whole(file_path, json.dumps(_plain(d)).encode(), True)


def load_json(file_path: PathLike) -> Any:
    """The dict in `file_path`."""
    return json.loads(Path(file_path).read_bytes())


@idtxl_errors()
def import_matarray(
    file_name: PathLike, array_name: str, file_version: str, dim_order: str, normalise: bool = True
) -> Data:
    """An array of a MATLAB file.

    Args:
        file_name: The file.
        array_name: The variable in it.
        file_version: Without effect, since the file says it.
        dim_order: The axes, from p (process), s (sample) and r (replication). As in IDTxl, those
            of a file of version 7.3 are in the reverse of MATLAB's order.
        normalise: As for `Data`.
    """
    import h5py

    if Path(file_name).is_file() and h5py.is_hdf5(file_name):
        dim_order = dim_order[::-1]
    recording: Any = read(
        file_name, variable=array_name, dim_order=dim_order, kind="signals", keep_codes=True
    )
    return Data(recording.data, "psr", normalise)


@idtxl_errors()
def import_fieldtrip(
    file_name: PathLike, ft_struct_name: str, file_version: str, normalise: bool = True
) -> tuple[Data, list[str], Array, int | float]:
    """The data, channel labels, times and sampling rate of the structure `ft_struct_name`.

    The other arguments are those of `import_matarray`.
    """
    recording = read(file_name, variable=ft_struct_name, keep_codes=True)
    if not isinstance(recording, native.Data) or not recording.dt:
        raise IDTxlError(f"{ft_struct_name!r} is no FieldTrip structure of sampled signals.")
    times = recording.clock.starts[0] + recording.dt * np.arange(recording.n_samples)
    rate = round(1 / recording.dt, 6)  # without the rounding error of the division
    data = Data(recording.data, "psr", normalise, names=recording.names, dt=recording.dt)
    return data, recording.names, times, rate if rate % 1 else int(rate)


def export_networkx_graph(adjacency_matrix: AdjacencyMatrix, weights: str) -> "networkx.DiGraph":
    """Every node of `adjacency_matrix`, and its edges with their weight under the key `weights`."""
    import networkx

    graph = networkx.DiGraph()
    graph.add_nodes_from(range(adjacency_matrix.n_nodes()))
    graph.add_weighted_edges_from(adjacency_matrix.get_edge_list(), weights)
    return graph


def export_networkx_source_graph(
    results: ResultsNetworkInference, target: int, sign_sources: bool = True, fdr: bool = True
) -> "networkx.DiGraph":
    """The selected variables as nodes (process, lag), each with an edge to (target, 0).

    Args:
        results: Those of network inference.
        target: Its index.
        sign_sources: Whether to leave out the sources that were tested in vain.
        fdr: Whether to show only what the correction leaves.
    """
    import networkx

    entry, graph = results.get_single_target(target, fdr), networkx.DiGraph()
    kind = "te" if "te" in entry else "mi"
    graph.add_node((target, 0), **{key: entry[key] for key in (f"omnibus_{kind}", "omnibus_sign")})
    if not sign_sources:
        lags = results._holding(target).settings.source_lags()
        graph.add_nodes_from((source, lag) for source in entry.sources_tested for lag in lags)
    for index, variable in enumerate(entry.selected_vars_sources):
        value = entry[f"selected_sources_{kind}"][index]
        p_value = entry.selected_sources_pval[index]
        graph.add_edge(variable, (target, 0), **{kind: value}, pval=p_value)
    graph.add_edges_from((variable, (target, 0)) for variable in entry.selected_vars_target)
    return graph


def export_brain_net_viewer(
    adjacency_matrix: AdjacencyMatrix, mni_coord: Any, file_name: PathLike, **kwargs: Any
) -> None:
    """Write the .node and .edge files of BrainNet Viewer.

    Args:
        adjacency_matrix: The network.
        mni_coord: Three coordinates for each node.
        file_name: The path of both files, without their suffix.
        kwargs: `labels`, `node_color` and `node_size`, each with an entry for each node.
    """
    count = adjacency_matrix.n_nodes()
    defaults = {"node_color": [1.0] * count, "node_size": [1.0] * count, "labels": ["-"] * count}
    columns = [kwargs.get(key, default) for key, default in defaults.items()]
    if np.shape(mni_coord) != (count, 3) or any(len(column) != count for column in columns):
        raise IDTxlError(
            f"Give three coordinates, and one colour, size and label, for each of {count} nodes."
        )
    nodes = [[*position, *rest] for position, *rest in zip(mni_coord, *columns, strict=True)]
    for suffix, rows in (("node", nodes), ("edge", adjacency_matrix.weight_matrix * 1)):
        lines = ("\t".join("".join(str(cell).split()) for cell in row) + "\n" for row in rows)
        write_whole(f"{file_name}.{suffix}", "".join(lines).encode(), True)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
