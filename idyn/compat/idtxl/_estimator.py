"""What IDTxl's estimators have in common."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np

from ...core.settings.registry import estimator_class
from ._conventions import IDTxlError, idtxl_errors, known_settings


class SerialEstimator:
    """The two questions that every estimator of IDTxl answers."""

    def is_parallel(self) -> bool:
        """False: chunks are estimated one after the other."""
        return False

    def is_analytic_null_estimator(self) -> bool:
        """Whether it has a formula for the null, `get_analytic_distribution`."""
        return hasattr(self, "get_analytic_distribution")


class Estimator(SerialEstimator):
    """A native estimator under IDTxl's methods."""

    _native_name: ClassVar[str]
    #: The keys that this class reads itself, with their defaults.
    _defaults: ClassVar[Mapping[str, Any]] = {"verbose": False}
    #: Further keys that are not for the native estimator, and earn no warning.
    _other_keys: ClassVar[tuple[str, ...]] = ()
    estimate: Callable[..., Any]

    @idtxl_errors()
    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        native = estimator_class(self._native_name)
        ignored = [*self._defaults, *self._other_keys]
        self._native: Any = native(known_settings(settings, native.settings_class, ignored))
        self.settings = {**self._defaults, **self._native.settings.to_dict(), **(settings or {})}

    def estimate_parallel(
        self, n_chunks: int = 1, re_use: Iterable[str] | None = None, **data: Any
    ) -> Any:
        """An estimate for each of `n_chunks` equal chunks of the rows. All share those in `re_use`."""
        shared = set(re_use or ())

        def chunks(key: str, values: Any) -> list[Any]:
            if values is None or key in shared:
                return [values] * n_chunks
            if key == "s":  # the list of sources of SxPID
                return list(zip(*(chunks("", source) for source in values), strict=True))
            if n_chunks < 1 or len(values) % n_chunks:
                raise IDTxlError(f"The rows do not divide into {n_chunks} equal chunks.")
            return np.split(np.asarray(values), n_chunks)

        split = {key: chunks(key, values) for key, values in data.items()}
        return [self.estimate(**{key: split[key][i] for key in data}) for i in range(n_chunks)]
