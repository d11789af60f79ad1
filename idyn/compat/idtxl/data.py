"""IDTxl's `Data`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.base.arrays import Array, read_only, standardised
from ...core.inference.nulls.surrogates import Surrogates
from ...core.recording import sampled as native
from ...core.settings.surrogates import SurrogateSettings
from ...simulate import networks
from ._conventions import IDTxlError, idtxl_errors

Variable = tuple[int, int]

#: IDTxl's default network: node 0 drives node 1 at lag 1.
_TWO_NODES = read_only(np.array([[[0.5, 0.0], [0.4, 0.5]]]))
_PERMUTATION_KEYS = ("perm_type", "max_shift", "block_size", "perm_range")


class Data(native.Data):
    """An `idyn.Data` with IDTxl's methods. Its `data` are z-scores where `normalise` is set.

    A variable is (process, sample). `seed` fixes the simulations and permutations of this object;
    NumPy's global state is left alone. `described` are the keywords of `idyn.Data`, such as `names`.
    """

    def __init__(
        self,
        data: Any = None,
        dim_order: str = "psr",
        normalise: bool = True,
        seed: int | None = None,
        **described: Any,
    ) -> None:
        self._state = np.random.RandomState(seed)
        self.initial_state = self._state.get_state()
        self.data_type: Any = np.float64
        super().__init__(data, dim_order, normalise, seed, **described)

    @idtxl_errors()
    def set_data(self, data: Any, dim_order: str | None = None, *, names: Any = None) -> None:
        """Replace the values."""
        super().set_data(data, dim_order, names=names)
        kind = getattr(data, "dtype", None) or np.asarray(data).dtype
        whole = isinstance(kind, np.dtype) and kind.kind in "biu" and not self.normalise
        self.data_type = kind.type if whole else np.float64

    @property
    def data(self) -> Array:
        """The values as (processes, samples, replications)."""
        if not self.n_processes:
            return super().data
        return np.stack([self._process(process) for process in range(self.n_processes)])

    def n_realisations(self, current_value: Variable | None = None) -> int:
        """The number of samples from the current value on, in all replications."""
        return self.n_realisations_samples(current_value) * self.n_replications

    def n_realisations_samples(self, current_value: Variable | None = None) -> int:
        """The number of samples from the current value on, in one replication."""
        first = 0 if current_value is None else current_value[1]
        if first and not 0 <= first < self.n_samples:
            raise IDTxlError(
                f"The current value {current_value} lies outside the {self.n_samples} samples."
            )
        return self.n_samples - first

    def n_realisations_repl(self) -> int:
        """The number of replications."""
        return self.n_replications

    def get_seed(self) -> Any:
        """The random state at creation."""
        return self.initial_state

    def get_state(self) -> Any:
        """The random state now."""
        return self._state.get_state()

    @idtxl_errors()
    def get_realisations(
        self, current_value: Variable, idx_list: Sequence[Variable], shuffle: bool = False
    ) -> tuple[Any, Any]:
        """One column per variable, replication after replication, and each row's replication."""
        if not len(idx_list):
            return None, None
        if not all(np.shape(variable) == (2,) for variable in idx_list):
            raise IDTxlError(f"idx_list must be a list of (process, sample), not {idx_list!r}.")
        if not all(0 <= sample <= current_value[1] for _, sample in idx_list):
            raise IDTxlError(f"The samples in {idx_list} must lie from 0 up to the current value.")
        length = self.n_realisations_samples(current_value)
        trials = np.arange(self.n_replications)
        if shuffle:
            self._state.shuffle(trials)
        columns = [self._process(p)[s : s + length, trials].T.ravel() for p, s in idx_list]
        return np.column_stack(columns), np.repeat(trials, length)

    def permute_replications(
        self, current_value: Variable, idx_list: Sequence[Variable]
    ) -> tuple[Any, Any]:
        """`get_realisations` with the replications in a random order."""
        return self.get_realisations(current_value, idx_list, shuffle=True)

    def permute_samples(
        self,
        current_value: Variable,
        idx_list: Sequence[Variable],
        perm_settings: Mapping[str, Any],
    ) -> tuple[Array, Array]:
        """`get_realisations` with every replication in one random order, and each row's sample."""
        values, _ = self.get_realisations(current_value, idx_list)
        order = self._order(self.n_realisations_samples(current_value), perm_settings)
        trials = values.reshape(self.n_replications, len(order), -1)
        return trials[:, order].reshape(values.shape), np.tile(order, self.n_replications)

    def slice_permute_replications(self, process: int) -> tuple[Array, Array]:
        """A process as (samples, replications), with the replications in a random order."""
        order = self._state.permutation(self.n_replications)
        return self._process(process)[:, order], order

    def slice_permute_samples(
        self, process: int, perm_settings: Mapping[str, Any]
    ) -> tuple[Array, Array]:
        """A process as (samples, replications), with the samples in a random order."""
        order = self._order(self.n_samples, perm_settings)
        return self._process(process)[order], order

    @idtxl_errors()
    def generate_mute_data(self, n_samples: int = 1000, n_replications: int = 10) -> None:
        """Replace the values by a simulation of the five-node MuTE network."""
        self.set_data(networks.mute(n_samples, n_replications, seed=self._draw_seed()).data)

    @idtxl_errors()
    def generate_var_data(
        self,
        n_samples: int = 1000,
        n_replications: int = 10,
        coefficient_matrices: Any = _TWO_NODES,
        noise_std: float = 0.1,
    ) -> None:
        """Replace the values by a vector autoregression, with one matrix per lag."""
        sizes, seed = (n_samples, n_replications), self._draw_seed()
        self.set_data(
            networks.var(coefficient_matrices, *sizes, noise_std=noise_std, seed=seed).data
        )

    @idtxl_errors()
    def generate_logistic_maps_data(
        self,
        n_samples: int = 1000,
        n_replications: int = 10,
        coefficient_matrices: Any = _TWO_NODES,
        noise_std: float = 0.1,
    ) -> None:
        """Replace the values by noisy logistic maps of weighted sums, with one matrix per lag."""
        sizes, seed = (n_samples, n_replications), self._draw_seed()
        maps = networks.wrapped_logistic_maps(coefficient_matrices, *sizes, noise_std, seed)
        self.set_data(maps.data)

    @idtxl_errors()
    def _process(self, process: int) -> Array:
        series = self.series(process)
        if self.normalise:  # IDTxl divides by the standard deviation with n - 1
            series = standardised(series) * np.sqrt(1 - 1 / len(series))
        return series.reshape(self.n_replications, -1).T.astype(self.data_type)

    def _draw_seed(self) -> int:
        return int(self._state.randint(2**31))

    @idtxl_errors()
    def _order(self, length: int, perm_settings: Mapping[str, Any]) -> Array:
        given = {key: perm_settings[key] for key in _PERMUTATION_KEYS if key in perm_settings}
        surrogates = Surrogates(SurrogateSettings(**given).resolved(), np.array([length]), 1)
        return surrogates.draw(1, np.random.default_rng(self._draw_seed()))[0]
