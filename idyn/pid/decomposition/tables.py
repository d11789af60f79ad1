"""Counting discrete rows: the joint state of all sources against the target."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Array
from ...core.base.kernel import kernel
from ...core.base.memory import require_memory
from ...core.base.workers import cached_property

#: Rows whose labels fit into this many bits are coded through a table that fits the fastest cache.
_SMALL_BITS = 12


@dataclasses.dataclass(frozen=True)
class Table:
    """Rows as codes and as counts. Only what occurs has a code, in the order of first appearance."""

    #: Each row's joint state of the sources, and its target symbol.
    source_codes: Array
    target_codes: Array
    #: Each source's symbol in each joint state: (states, sources).
    states: Array
    #: (states, target symbols).
    counts: Array
    #: The users' labels of each joint state and of each target symbol, one column per process.
    source_labels: Array
    target_labels: Array

    @cached_property
    def alphabets(self) -> list[int]:
        """The number of symbols of each source, and of the target."""
        return [*(max(symbols) + 1 for symbols in self.states.T.tolist()), self.counts.shape[1]]

    def labelled_counts(self) -> dict[str, Array]:
        """The fields that do not grow with the number of rows."""
        keys = ("states", "counts", "source_labels", "target_labels")
        return {key: getattr(self, key) for key in keys}


def tabulate(columns: Array, widths: Sequence[int]) -> Table:
    """The table of `columns` (processes, rows): `widths` processes per source, then the target's."""
    n_columns = sum(widths)
    bits = columns.view(np.uint64)
    source_codes, sources = row_codes(bits[:n_columns])
    target_codes, targets = row_codes(bits[n_columns:])
    require_memory(
        64 * len(sources) * len(targets),
        f"A table of {len(sources):,} source states by {len(targets):,} target symbols",
        "Use fewer symbols: set discretise_method and n_discrete_bins, or binary_bins.",
        "discretise_method",
        "n_discrete_bins",
        "binary_bins",
    )
    labels = bits[:n_columns].take(sources, axis=1)
    states = np.empty((len(sources), len(widths)), np.int32)
    start = 0
    for source, width in enumerate(widths):
        states[:, source] = row_codes(labels[start : start + width])[0]
        start += width
    counts = np.zeros((len(sources), len(targets)), np.int64)
    _count(source_codes, target_codes, counts)
    target_labels = columns[n_columns:].take(targets, axis=1).T
    return Table(source_codes, target_codes, states, counts, labels.view(float).T, target_labels)


def joint_information(tables: Array) -> Array:
    """Compute I(sources; target).

    Args:
        tables: Counts of the shape (tables, states, target symbols).

    Returns:
        The bits of each table.

    Example:
        >>> idyn.plugin.joint_information(np.array([[[5, 0], [0, 5]]])).round(3)
        array([1.])
    """
    return _information(np.ascontiguousarray(tables, np.int64))


def row_codes(bits: Array) -> tuple[Array, Array]:
    """A code for each row of the floats (columns, rows), given as bits; and each code's first row."""
    codes, firsts = np.zeros(bits.shape[1], np.int32), np.empty(1 << _SMALL_BITS, np.int64)
    n_codes = _by_value(bits.view(float), codes, firsts)
    return (codes, firsts[:n_codes]) if n_codes else _by_hash(bits)


@kernel
def _by_value(columns: Array, codes: Array, firsts: Array) -> int:
    """The number of codes where all values are small whole numbers, and else 0."""
    width = _SMALL_BITS // max(1, len(columns))
    largest, misfits = (1 << width) - 1.0, 0
    for column in range(len(columns)):
        for row in range(len(codes)):
            value = columns[column, row]
            whole = np.int32(value if (value > 0) & (value <= largest) else 0.0)
            codes[row] = codes[row] << width | whole
            misfits += whole != value
        if misfits:
            return 0
    used_bits, n_possible = np.int32(0), 1
    for row in range(len(codes)):
        used_bits |= codes[row]
    for bit in range(_SMALL_BITS):
        n_possible <<= int(used_bits) >> bit & 1
    known, n_codes = np.zeros(used_bits + 1, np.int32), 0
    for row in range(len(codes)):
        key = np.uint32(codes[row])
        if not known[key]:
            firsts[n_codes] = row
            n_codes += 1
            known[key] = n_codes
            if n_codes == n_possible:
                break
    for row in range(len(codes)):
        codes[row] = known[np.uint32(codes[row])] - 1
    return n_codes


@kernel
def _by_hash(bits: Array) -> tuple[Array, Array]:
    """`row_codes` for any values."""
    n_columns, n_rows = bits.shape
    keys = np.zeros(n_rows, np.uint64)
    codes, firsts = np.zeros(n_rows, np.int32), np.zeros(n_rows, np.int64)
    while True:  # again only if two different rows had the same key; the old keys salt the new
        for column in range(n_columns):
            for row in range(n_rows):
                key = keys[row] ^ _canonical(bits[column, row])
                keys[row] = (key ^ key >> np.uint64(32)) * np.uint64(
                    0x9E3779B97F4A7C15
                )  # Fibonacci hashing
        n_codes, differs = _number(keys, codes, firsts), np.uint64(0)
        for column in range(n_columns if n_columns > 1 else 0):  # one column's keys cannot clash
            for row in range(n_rows):
                first = np.uint64(firsts[np.uint32(codes[row])])
                differs |= _canonical(bits[column, first]) ^ _canonical(bits[column, row])
        if not differs:
            return codes, firsts[:n_codes]


@kernel
def _number(keys: Array, codes: Array, firsts: Array) -> int:
    """Number the keys through a hash table, which starts anew and larger when it gets crowded."""
    power = 10
    while True:
        slots, n_codes = np.zeros(1 << power, np.int32), 0
        for row in range(len(keys)):
            slot = keys[row] >> np.uint64(64 - power)
            while slots[slot] and keys[np.uint64(firsts[np.uint32(slots[slot] - 1)])] != keys[row]:
                slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
            if not slots[slot]:
                if 8 * n_codes > len(slots):  # in an emptier table, few keys collide
                    break
                firsts[n_codes] = row
                n_codes += 1
                slots[slot] = n_codes
            codes[row] = slots[slot] - 1
        else:
            return n_codes
        power += 3


@kernel
def _canonical(bits: np.uint64) -> np.uint64:
    """The bits of a float, with minus zero as zero."""
    return bits if bits << np.uint64(1) else np.uint64(0)


@kernel
def _count(source_codes: Array, target_codes: Array, counts: Array) -> None:
    for row in range(len(source_codes)):
        counts[np.uint32(source_codes[row]), np.uint32(target_codes[row])] += 1


@kernel
def _information(tables: Array) -> Array:
    n_tables, n_states, n_targets = tables.shape
    information, of_target = np.empty(n_tables), np.empty(n_targets)
    for table in range(n_tables):
        total = bits = 0.0
        for t in range(n_targets):
            of_target[t] = 0
        for state in range(n_states):
            for t in range(n_targets):
                of_target[t] += tables[table, state, t]
                total += tables[table, state, t]
        for state in range(n_states):
            of_state = 0.0
            for t in range(n_targets):
                of_state += tables[table, state, t]
            for t in range(n_targets):
                count = tables[table, state, t]
                if count > 0:
                    bits += count * np.log2(count * total / (of_state * of_target[t]))
        information[table] = max(bits / total, 0.0)
    return information
