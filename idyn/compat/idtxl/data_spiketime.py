"""IDTxl's `Data_spiketime`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...core.base.arrays import Array
from ...core.base.memory import require_memory
from ...core.recording.spikes import SpikeData
from ...history.bootstrap import default_block_length
from ...history.neuron import spiking_entropy
from ...history.settings import HistorySettings
from ...history.windows import grid
from ...history.windows.symbols import runs_of
from ...history.windows.train import Train
from . import _windows_rudelt as windows
from ._conventions import IDTxlError, idtxl_errors

GRID_KEYS = (
    "embedding_past_range_set",
    "embedding_number_of_bins_set",
    "embedding_scaling_exponent_set",
)


class _SpikeCounts(np.ndarray):
    """IDTxl documents `n_spiketimes(process)`, and delivers `n_spiketimes[process]`."""

    def __call__(self, process: int) -> int:
        return int(self[process])


class Data_spiketime:
    """Spike times in seconds, one array per process. `native` holds them as an `idyn.SpikeData`.

    `seed` fixes this object's resampling; NumPy's global state is left alone.
    """

    def __init__(self, data: Any = None, exponent_base: int = 2, seed: int | None = None) -> None:
        self._state = np.random.RandomState(seed)
        self.initial_state = self._state.get_state()
        self.exponent_base = exponent_base
        self._native: SpikeData | None = None
        self.n_processes = 0
        self.data_type = np.ndarray
        if data is not None:
            self.set_data(data)

    @property
    def native(self) -> SpikeData:
        """The spike times as they were given."""
        if self._native is None:
            raise IDTxlError("There are no spike times yet. Pass them to set_data.")
        return self._native

    @property
    def data(self) -> Array:
        """Each process' sorted times, from its first spike."""
        return self.get_realisations(range(self.n_processes))

    @idtxl_errors()
    def set_data(self, data: Any) -> None:
        """Replace the spike times."""
        self._native = SpikeData(data)
        self.n_processes = self._native.n_processes
        self.get_nr_spiketimes(self.data)

    def get_nr_spiketimes(self, data: Any) -> None:
        """Set `n_spiketimes` to the number of spikes in each process of `data`."""
        self.n_spiketimes = np.array([len(times) for times in data], float).view(_SpikeCounts)

    def get_seed(self) -> Any:
        """The random state at the start."""
        return self.initial_state

    @idtxl_errors()
    def get_spike_times_single(self, process: int) -> Array:
        """One process' sorted times, from its first spike."""
        times = self.native.spike_times(process)
        return times - times[:1].sum()

    def get_realisations(self, process_list: Any) -> Array:
        """The times of the listed processes."""
        return _nested(map(self.get_spike_times_single, np.atleast_1d(process_list).tolist()))

    def get_realisations_symbols(
        self,
        process_list: Any,
        past_range_T: float,
        number_of_bins_d: int,
        scaling_k: float,
        embedding_step_size: float,
        shuffle: bool = False,
        output_spike_times: bool = False,
    ) -> tuple[Array, ...]:
        """For each process the joint, past and current symbol of every window, and their number.

        `shuffle` permutes replications, of which there is one, so it changes nothing.
        """
        embedding = past_range_T, number_of_bins_d, scaling_k
        listed = np.atleast_1d(process_list).tolist()
        symbols = [self._symbols(process, embedding, embedding_step_size) for process in listed]
        arrays = (*self._split(symbols, number_of_bins_d), np.array([len(s) for s in symbols]))
        return (*arrays, self.get_realisations(listed)) if output_spike_times else arrays

    def get_bootstrap_realisations_symbols(
        self,
        process_list: Any,
        past_range_T: float,
        number_of_bins_d: int,
        scaling_k: float,
        embedding_step_size: float,
        symbol_block_length: int | None = None,
    ) -> tuple[Array, ...]:
        """The joint, past and current symbols, redrawn in blocks."""
        embedding, redrawn = (past_range_T, number_of_bins_d, scaling_k), []
        for process in np.atleast_1d(process_list).tolist():
            symbols = self._symbols(process, embedding, embedding_step_size)
            default_length = default_block_length(self._train(process, embedding_step_size))
            length = min(symbol_block_length or default_length, len(symbols))
            starts = self._state.randint(len(symbols) - length + 1, size=-(-len(symbols) // length))
            redrawn.append(symbols[(starts[:, None] + np.arange(length)).ravel()[: len(symbols)]])
        return self._split(redrawn, number_of_bins_d)

    def get_first_bin_size_for_embedding(
        self, past_range_T: float, number_of_bins_d: int, scaling_k: float
    ) -> float:
        """The width of the most recent past bin."""
        return grid.first_bin_size(past_range_T, number_of_bins_d, scaling_k)

    @staticmethod
    def get_past_range(number_of_bins_d: int, first_bin_size: float, scaling_k: float) -> float:
        """The past range T."""
        return grid.past_range(number_of_bins_d, first_bin_size, scaling_k)

    @staticmethod
    def get_window_delimiters(
        number_of_bins_d: int, scaling_k: float, first_bin_size: float, embedding_step_size: float
    ) -> list[float]:
        """Where each bin of the window ends, the response included."""
        return windows.delimiters(number_of_bins_d, scaling_k, first_bin_size, embedding_step_size)

    def get_raw_symbols(
        self,
        spike_times: Any,
        number_of_bins_d: int,
        scaling_k: float,
        first_bin_size: float,
        embedding_step_size: float,
    ) -> list[Array]:
        """Each window's spike counts."""
        edges = windows.delimiters(number_of_bins_d, scaling_k, first_bin_size, embedding_step_size)
        return windows.raw_symbols(spike_times, edges, embedding_step_size)

    @staticmethod
    def get_median_number_of_spikes_per_bin(raw_symbols: Any) -> list[float]:
        """Each bin's median count."""
        return list(np.median(raw_symbols, axis=0))

    def symbol_array_to_binary(self, symbol_array: Any) -> int:
        """The bits, highest first, as a number in `exponent_base`."""
        return windows.as_number(symbol_array, self.exponent_base)

    def get_recording_length(self, process: int) -> float:
        """The time from the first spike to the last."""
        return float(self.get_spike_times_single(process).max(initial=0))

    def get_firingrate(self, process: int, embedding_step_size: float) -> float:
        """The number of steps per second that hold a spike."""
        return occupied_rate(self._train(process, embedding_step_size))

    def get_H_spiking(self, process: int, embedding_step_size: float) -> float:
        """The entropy of the response, in nats."""
        return spiking_entropy(self._train(process, embedding_step_size))

    @idtxl_errors()
    def _train(self, process: int, step: float) -> Train:
        step = HistorySettings.of({"embedding_step_size": step}).embedding_step_size
        return Train.of(self.native.trials(process), step)

    @idtxl_errors()
    def _symbols(self, process: int, embedding: grid.Embedding, step: float) -> Array:
        train = self._train(process, step)
        require_fit(train, embedding)
        count = train.n_windows(embedding[0])
        require_memory(40 * count, f"{count:,} windows", "Raise embedding_step_size.")
        rows, symbols, _ = runs_of(train, embedding)
        return np.repeat(symbols[rows[:, 0]], rows[:, 1])

    def _split(self, symbols: list[Array], n_bins: int) -> tuple[Array, ...]:
        base = self.exponent_base
        if base ** (n_bins + 1) > 2**63:
            raise IDTxlError(f"{n_bins + 1} digits in the exponent_base {base} exceed 63 bits.")
        if base != 2:
            digit_values = base ** np.arange(n_bins + 1)[::-1]
            symbols = [windows.as_bits(binary, n_bins + 1) @ digit_values for binary in symbols]
        joint = [values.astype(np.uint64) for values in symbols]
        return _nested(joint), _nested(s // base for s in joint), _nested(s % base for s in joint)


def occupied_rate(train: Train) -> float:
    """IDTxl's firing rate, which counts several spikes within one step as one."""
    steps, _, starts = train.binned()
    return len(steps) / (max(int(starts[-1]), 1) * train.step)


def require_fit(train: Train, embedding: grid.Embedding) -> None:
    """Raise unless the embedding is valid and at least one window fits."""
    HistorySettings.of(dict(zip(GRID_KEYS, embedding, strict=True)))
    if not train.n_windows(embedding[0]):
        raise IDTxlError(
            f"A past range of {embedding[0]:g} s does not fit between the first and the last "
            "spike. Choose a shorter one."
        )


def _nested(arrays: Iterable[Array]) -> Array:
    return np.fromiter(arrays, object)
