"""The sentences of a methods paragraph that all analyses share. They state what really ran."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..base.terminal import printable
from ..inference.corrections import METHODS
from ..results.differences import differences
from ..results.results import Results
from ..results.stored import code_name
from ..settings.common import Settings
from ..settings.correction import CORRECTION_NAMES, CORRECTION_SOURCES
from ..settings.model import AUTO, is_auto
from .wording import joined, quantity

#: The citation for each method of the correction.
_CITED = {METHODS[1]: "Benjamini and Hochberg 1995", METHODS[2]: "Benjamini and Yekutieli 2001"}
#: In characters: a few lines of the page, so that a list of thousands of lags cannot swamp it.
_LONGEST_VALUE = 600
REFERENCES = {
    "Benjamini and Hochberg 1995": (
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate. Journal of the"
        " Royal Statistical Society B 57, 289-300."
    ),
    "Benjamini and Yekutieli 2001": (
        "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in multiple"
        " testing under dependency. Annals of Statistics 29, 1165-1188."
    ),
    "Nichols and Holmes 2002": (
        "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional"
        " neuroimaging: a primer with examples. Human Brain Mapping 15, 1-25."
    ),
    "Maris and Oostenveld 2007": (
        "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and MEG-data."
        " Journal of Neuroscience Methods 164, 177-190."
    ),
    "Smith and Nichols 2009": (
        "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of"
        " smoothing, threshold dependence and localisation in cluster inference. NeuroImage 44, 83-98."
    ),
}


def preparation(results: Results[Any]) -> str:
    """The steps that the recording went through."""
    steps = [printable(step) for step in results.history]
    return f"The recording was {joined(steps)}." if steps else ""


def binning(results: Results[Any]) -> str:
    """How spikes were counted, if they were."""
    settings = results.settings.to_dict()
    if not settings.get("bin_size"):
        return ""
    kind = "marked as present or absent" if settings.get("binary_bins") else "counted"
    return f"Spikes were {kind} in bins of {quantity(settings['bin_size'], 's')}."


def testing(results: Results[Any], alpha: float) -> str:
    """The test and the correction."""
    tested = [record for record in results if not math.isnan(record.p_value)]
    if not tested:
        return "No significance test was run."
    most = max(0 if r.null_distribution is None else len(r.null_distribution) for r in tested)
    scheme = f" ({results.surrogates})" if results.surrogates else ""
    against = f" against up to {most} surrogates{scheme}" if most else scheme
    text = f"Significance was tested{against} at a level of {alpha:g}"
    correction = results.correction
    if correction.outcome == "not corrected":
        return f"{text}, without correction for multiple tests."
    if correction.method in CORRECTION_NAMES:
        name, source = CORRECTION_NAMES[correction.method], CORRECTION_SOURCES[correction.method]
        return f"{text}, and corrected over {correction.n_tests:,} tests by {name} ({source})."
    text += (
        f", with the false discovery rate over {correction.n_tests} tests held at "
        f"{correction.alpha:g} ({_CITED[correction.method]})."
    )
    if correction.n_refined:
        most = correction.most_surrogates
        text += f" For this, {correction.n_refined} got up to {most:,} surrogates."
    return text


def departures(settings: Settings) -> str:
    """The settings that one must give to repeat the run. What follows from them is left out."""
    stated = {key: value for key, (_, value) in differences({}, settings, ("seed",)).items()}
    values, defaults = settings.to_dict(), settings._field_defaults()
    for key in settings._auto_values():
        if key != settings.estimator_key and is_auto(defaults[key]):
            others = settings.model_copy(update=defaults | stated | {key: AUTO})
            if others._auto_values()[key] == values[key]:
                stated.pop(key, None)
            else:
                stated[key] = values[key]
    pairs = [f"{key} = {shown(value)}" for key, value in stated.items()]
    return f"Settings other than the defaults: {'; '.join(pairs)}." if pairs else ""


def with_references(sentences: Iterable[str], *known: Mapping[str, str]) -> tuple[str, list[str]]:
    """A paragraph, and those of the common and the `known` references that it cites."""
    text, references = " ".join(filter(None, sentences)), dict(REFERENCES)
    for more in known:
        references |= more
    return text, [reference for words, reference in references.items() if words in text]


def shown(value: Any) -> str:
    """A setting's value as text."""
    text = printable(str(code_name(value) if callable(value) else value))
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
