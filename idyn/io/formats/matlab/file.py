"""MATLAB files, with every array in the shape that MATLAB shows.

SciPy reads versions 4 to 7 and h5py version 7.3. Both become the same tree: a dict for a
structure, an array of objects for cells, a `Variable` for numbers, a str for text.
"""

import contextlib
import functools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, Any

import h5py
import numpy as np

from ....core.base.arrays import Array
from ....core.base.memory import require_memory
from ...options import ReadOptions
from ...parsed import Parsed, parsing
from ..hdf5 import load
from ..source import Source
from ..variables import Variable, read_variables
from .cells import as_cells, loaded
from .fieldtrip import is_fieldtrip, read_fieldtrip
from .raster import is_raster, read_raster
from .tags import check_frame

#: The starts of the names of MATLAB's numeric classes.
_NUMERIC = ("double", "single", "logical", "int", "uint")
#: Far deeper than recordings nest their structures; it ends a cycle of references.
_DEEPEST = 12


def recognises(source: Source) -> bool:
    """Whether it is a MATLAB file. Version 4 has no mark but its suffix."""
    head = source.head
    if source.hdf5 is not None:
        return head.startswith(b"MATLAB")
    named = source.path.suffix.lower() == ".mat" and (b"\0" in head or head[:1] == b"M")
    return named or head.startswith(b"MATLAB 5")


def read(source: Source, options: ReadOptions) -> Parsed:
    """The recording in its only fitting variable, or in those that `variable` names."""
    classic = source.hdf5 is None
    tree = _classic_tree(source.file) if classic else _hdf5_tree(source.hdf5)
    if is_raster(tree) and options.variable in (None, "raster_data") and not options.dim_order:
        return read_raster(tree, source.path.stem, options)
    return read_variables(_variables(tree), options)


def _classic_tree(file: IO[bytes]) -> dict[str, Any]:
    """The variables in a file of version 4 to 7."""
    import scipy.io

    with parsing("a MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # on objects, which are reported as unreadable
        check_frame(file)
        with contextlib.suppress(TypeError):  # it cannot list objects, such as strings and dates
            for name, shape, sort in scipy.io.whosmat(file):
                if sort != "sparse":
                    require_memory(8.0 * math.prod(shape), f"{name} {shape}", "Save a part of it.")
        file.seek(0)
        content = scipy.io.loadmat(file)
        if isinstance(content.get("None"), scipy.io.matlab.MatlabOpaque):  # it holds its own name
            nameless = content.pop("None")
            content[nameless[0][0].decode()] = nameless
        return {name: _from_scipy(v) for name, v in content.items() if not name.startswith("__")}


def _hdf5_tree(file: h5py.File) -> dict[str, Any]:
    """The variables in a file of version 7.3."""
    with parsing("a MATLAB file"):
        return {name: _from_hdf5(file[name], 0) for name in file if not name.startswith("#")}


def _variables(tree: dict[str, Any]) -> dict[str, Variable]:
    if is_fieldtrip(tree):  # saved with -struct
        tree = {"data": tree}
    sensors = {name: tree[name] for name in ("elec", "grad") if name in tree}  # saved beside it
    for node in tree.values():
        if isinstance(node, dict) and is_fieldtrip(node):
            node.update(sensors | node)
    return dict(pair for name, node in tree.items() for pair in _flattened(name, node))


def _needed(fields: Sequence[str]) -> list[str]:
    """Without FieldTrip's history and its copy of the file's header, which can exceed its data."""
    unused = "cfg" if is_fieldtrip(fields) else "orig" if {"label", "nChans"} <= set(fields) else ""
    return [field for field in fields if field != unused]


def _from_scipy(value: Any) -> Any:
    if hasattr(value, "toarray"):
        if value.format == "csc":
            value.check_format(full_check=True)  # toarray would write wherever the indices point
        return Variable(value.shape, value.toarray)
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        fields = _needed(value.dtype.names)
        if value.size == 1:
            return {name: _from_scipy(value[name].item()) for name in fields}
        return {name: _from_scipy(value[name]) for name in fields}  # one cell per element
    if value.dtype.kind == "O":
        return as_cells([_from_scipy(item) for item in value.ravel()], value.shape)
    if value.dtype.kind == "U":
        return _text(value.ravel().tolist())
    return Variable(value.shape, lambda: value)


def _text(rows: list[str]) -> Any:
    return "".join(rows) if len(rows) < 2 else as_cells(rows, (len(rows), 1))


def _from_hdf5(node: Any, depth: int) -> Any:
    sort = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
    if depth > _DEEPEST:
        return None
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
            return Variable(shape, functools.partial(_dense, node, shape))
        fields = _needed(list(node))
        return {name: _from_hdf5(node[name], depth + 1) for name in fields}
    if node.attrs.get("MATLAB_empty"):  # its values are its shape
        return "" if sort == "char" else Variable((0, 0), lambda: np.empty((0, 0)))
    if h5py.check_ref_dtype(node.dtype):
        links = load(node).T
        items = [_from_hdf5(node.file[link], depth + 1) for link in links.ravel()]
        return as_cells(items, links.shape)
    if sort == "char":
        rows = np.atleast_2d(load(node).T).astype("<u2")
        return _text([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    if sort.startswith(_NUMERIC):
        return Variable(node.shape[::-1], lambda: load(node).T)
    return None


def _dense(node: h5py.Group, shape: tuple[int, int]) -> Array:
    import scipy.sparse

    if "data" not in node:
        return np.zeros(shape)
    matrix = scipy.sparse.csc_array(tuple(load(node[key]) for key in ("data", "ir", "jc")), shape)
    matrix.check_format(full_check=True)
    return matrix.toarray()


def _flattened(name: str, node: Any) -> Iterator[tuple[str, Variable]]:
    """Each array under the name that MATLAB would reach it by."""
    if isinstance(node, Variable):
        yield name, node
    elif isinstance(node, str):
        yield name, Variable((1,), lambda: np.array([node]), "text")
    elif isinstance(node, dict) and is_fieldtrip(node):
        yield (
            name,
            Variable((), lambda: np.empty(0), "structure", functools.partial(read_fieldtrip, node)),
        )
    elif isinstance(node, dict):
        for field, value in node.items():
            yield from _flattened(f"{name}.{field}", value)
    elif node is None:
        yield name, Variable((), lambda: np.empty(0), "unreadable")
    elif all(isinstance(item, Variable) for item in node.ravel()):
        if all(math.prod(item.shape) == 1 for item in node.ravel()):  # one number per element
            yield name, Variable((), lambda: np.empty(0), "text")
        else:
            yield name, Variable(node.shape, functools.partial(loaded, node), "cells")
    elif all(isinstance(item, str) for item in node.ravel()):
        yield name, Variable(node.shape, lambda: node, "text")
    else:
        for number, item in enumerate(node.ravel(order="F"), 1):
            yield from _flattened(f"{name}{{{number}}}", item)
