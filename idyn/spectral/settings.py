"""The settings of transfer entropy by frequency."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator

from ..core.base.errors import SettingsError
from ..core.settings.binning import BinningSettings
from ..core.settings.common import Alpha, InformationSettings
from ..core.settings.model import AUTO, Auto
from ..core.settings.times import Cycles, Samples

#: The band from 0 to the Nyquist frequency, whose value is the link's in time.
WHOLE = "all"
#: The bands that a name alone stands for, in Hz, as EEG and MEG studies commonly draw them.
NAMED_BANDS: dict[str, tuple[float, float | None]] = {
    WHOLE: (0, None),
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 80),
}
_NUMBER = r"(\d*\.?\d+(?:e-?\d+)?)"
_BAND = re.compile(rf"(?:(.+?)[:=])?{_NUMBER}[:-]{_NUMBER}? ?(?:hz)?", re.IGNORECASE)


class SpectralSettings(InformationSettings, BinningSettings):
    """Settings of `SpectralTE`."""

    synonyms: ClassVar[Mapping[str, str]] = {
        "band": "bands",
        "multivariate": "conditional",
        "model_order": "order",
        "max_lag": "max_order",
        "max_lag_sources": "max_order",
    }
    main_keys = ("bands", "conditional")
    # Wider bins would hide the gamma rhythm.
    default_bin_size = 0.005

    bands: dict[str, tuple[float, float | None]] = Field(
        default_factory=lambda: {WHOLE: (0.0, None)},  # type: ignore[arg-type]
        description="The bands to test, such as {'theta': (4, 8)} or theta:4:8; by default all "
        "frequencies as one. They are in Hz, or in cycles per time unit if that is longer than a "
        "second, or per sample if there is none.",
        json_schema_extra={"repeatable": True, "singular": True},
    )
    conditional: bool = Field(
        default=False,
        description="Condition each link on all other nodes of the recording, which removes indirect "
        "links. By default each pair has a model of its own.",
    )
    order: Auto[Samples] = Field(
        default=AUTO,
        description="The lags of the autoregression, in samples or as a time. auto chooses them for "
        "each model.",
    )
    max_order: Auto[Samples] = Field(
        default=AUTO,
        description="The largest order to choose. auto is 30, and less given over 33 channels.",
    )
    n_frequencies: Auto[Annotated[int, Field(ge=11, le=20_001)]] = Field(
        default=AUTO,
        description="The points of a spectrum, from 0 to the Nyquist frequency. auto is one every "
        "0.5 Hz, within 201 to 1,001.",
    )
    cycles: Cycles = Field(
        default=AUTO,
        description="The periods of cycles to remove first, such as mains hum or seasons, in samples "
        "or as times or rates. auto finds the sharp lines in the spectra; none or False keeps all cycles.",
    )
    subtract_evoked: Auto[bool] = Field(
        default=AUTO,
        description="Subtract the mean over the trials first. auto does so from 20 trials, and with "
        "fewer if a response shows.",
    )
    ci_level: Alpha = Field(default=0.95, description="The level of the intervals.")

    @field_validator("bands", mode="before")
    @classmethod
    def _as_bands(cls, given: Any) -> Any:
        if given is None or (isinstance(given, str) and given == AUTO):
            given = WHOLE
        if isinstance(given, Mapping):
            bands = [_band(limits, str(name)) for name, limits in given.items()]
        else:
            is_one = not isinstance(given, list | tuple) or _is_limits(given)
            items = [given] if is_one else given
            bands = [_band(word) for item in items for word in _words(item)]
        if not bands or len(dict(bands)) < len(bands):
            raise SettingsError(
                "bands needs at least one band, and each needs a name of its own."
            ).advising("bands")
        return dict(bands)

    def _estimated_in(self) -> str:
        return "nats"


def _words(item: Any) -> list[Any]:
    return [word.strip() for word in item.split(",")] if isinstance(item, str) else [item]


def _is_limits(given: Any) -> bool:
    if not (isinstance(given, list | tuple) and len(given) == 2):
        return False
    return type(given[0]) in (int, float) and type(given[1]) in (int, float, type(None))


def _band(given: Any, name: str = "") -> tuple[str, tuple[float, float | None]]:
    """From a pair of limits, a band's usual name, or a text such as "theta:4:8"."""
    limits = given
    if isinstance(given, str) and given.lower() in NAMED_BANDS:
        name, limits = name or given, NAMED_BANDS[given.lower()]
    elif isinstance(given, str) and (match := _BAND.fullmatch(given)):
        name, limits = name or match[1], (float(match[2]), float(match[3]) if match[3] else None)
    if not _is_limits(limits):
        raise SettingsError(
            f"{given!r:.60} is no band. Give its lowest and highest frequency, as in "
            f"{{'theta': (4, 8)}} or theta:4:8, or one of the names {', '.join(NAMED_BANDS)}."
        ).advising("bands")
    low, high = limits[0], None if limits[1] == float("inf") else limits[1]
    name = name or f"{low:g}-{'' if high is None else format(high, 'g')}"
    if not (low >= 0 and (high is None or low < high)):
        raise SettingsError(
            f"The band {name!r} runs from {low:g} to {limits[1]}. It must start at 0 or above, and "
            "end above its start."
        ).advising("bands")
    return name, (float(low), None if high is None else float(high))
