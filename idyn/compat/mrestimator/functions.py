"""The fit functions. `k` and all times are in the same unit."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.base.errors import SettingsError
from ...timescale.settings import fit_name

# ruff: noqa: E741  (scripts name the offset O)


def f_exponential(k: Any, tau: float, A: float) -> Any:
    """|A| exp(-k / tau)"""
    return abs(A) * np.exp(-np.asarray(k) / tau)


def f_exponential_offset(k: Any, tau: float, A: float, O: float) -> Any:
    """|A| exp(-k / tau) + O"""
    return f_exponential(k, tau, A) + O


def f_two_timescales(k: Any, tau1: float, A1: float, tau2: float, A2: float) -> Any:
    """|A1| exp(-k / tau1) + |A2| exp(-k / tau2)"""
    return f_exponential(k, tau1, A1) + f_exponential(k, tau2, A2)


def f_complex(
    k: Any,
    tau: float,
    A: float,
    O: float,
    tauosc: float,
    B: float,
    gamma: float,
    nu: float,
    taugs: float,
    C: float,
) -> Any:
    """|A| exp(-k / tau) + O + B exp(-(k / tauosc)^gamma) cos(2 pi nu k) + C exp(-(k / taugs)^2)"""
    k = np.asarray(k)
    oscillation = B * np.exp(-((k / tauosc) ** gamma)) * np.cos(2 * np.pi * nu * k)
    return f_exponential_offset(k, tau, A, O) + oscillation + C * np.exp(-((k / taugs) ** 2))


def f_linear(k: Any, A: float, O: float) -> Any:
    """A k + O"""
    return A * np.asarray(k) + O


#: The functions by idyn's names.
BUILT_IN: dict[str, Callable[..., Any]] = {
    "exp": f_exponential,
    "exp_offset": f_exponential_offset,
    "two_timescales": f_two_timescales,
    "complex": f_complex,
}


def fitfunc_check(f: Any) -> Callable[..., Any]:
    """The function behind a name or a short name; a function stays as it is."""
    if callable(f):
        return f
    if f is None:
        return f_exponential_offset
    if str(f).lower() in ("f_linear", "linear", "lin", "l"):
        return f_linear
    name = fit_name(str(f))
    if name not in BUILT_IN:
        raise SettingsError(f"The fit {name!r} is not mrestimator's. Use idyn.MRTimescale for it.")
    return BUILT_IN[name]


def tau_from_popt(fitfunc: Any, popt: Any) -> Any:
    """The first parameter; of two timescales that with the larger amplitude; None for a line."""
    if fitfunc is f_linear:
        return None
    return popt[2] if fitfunc is f_two_timescales and abs(popt[3]) > abs(popt[1]) else popt[0]


def popt_as_dict(fitfunc: Any, popt: Any) -> dict[str, Any]:
    """The parameters by name."""
    names = list(inspect.signature(fitfunc_check(fitfunc)).parameters)[1:]
    if len(names) != len(popt):
        names = [f"p{index}" for index in range(len(popt))]
    return dict(zip(names, popt, strict=True))
