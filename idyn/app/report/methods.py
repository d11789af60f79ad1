"""The methods paragraph of a report, with its references."""

import math
import re
from collections.abc import Sequence
from typing import Any

from ...core.results import Results
from .wording import quantity

#: By the words that cite them.
REFERENCES = {
    "Barrett 2015": "Barrett AB (2015). Exploration of synergistic and redundant information sharing in "
    "static and dynamical Gaussian systems. Physical Review E 91, 052802.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate. "
    "Journal of the Royal Statistical Society B 57, 289-300.",
    "Benjamini and Yekutieli 2001": "Benjamini Y, Yekutieli D (2001). The control of the false discovery "
    "rate in multiple testing under dependency. Annals of Statistics 29, 1165-1188.",
    "Bertschinger et al. 2014": "Bertschinger N, Rauh J, Olbrich E, Jost J, Ay N (2014). Quantifying "
    "unique information. Entropy 16, 2161-2183.",
    "Faes et al. 2011": "Faes L, Nollo G, Porta A (2011). Information-based detection of nonlinear Granger "
    "causality in multivariate processes via a nonuniform embedding technique. Physical Review E 83, 051112.",
    "Ince et al. 2017": "Ince RAA, Giordano BL, Kayser C, Rousselet GA, Gross J, Schyns PG (2017). A "
    "statistical framework for neuroimaging data analysis based on mutual information estimated via a "
    "Gaussian copula. Human Brain Mapping 38, 1541-1573.",
    "Kraskov et al. 2004": "Kraskov A, Stögbauer H, Grassberger P (2004). Estimating mutual information. "
    "Physical Review E 69, 066138.",
    "Lizier et al. 2012": "Lizier JT, Prokopenko M, Zomaya AY (2012). Local measures of information "
    "storage in complex distributed computation. Information Sciences 208, 39-54.",
    "Makkeh et al. 2021": "Makkeh A, Gutknecht AJ, Wibral M (2021). Introducing a differentiable measure "
    "of pointwise shared information. Physical Review E 103, 032149.",
    "Rudelt et al. 2021": "Rudelt L, González Marx D, Wibral M, Priesemann V (2021). Embedding optimization "
    "reveals long-lasting history dependence in neural spiking activity. PLOS Computational Biology 17, "
    "e1008927.",
    "Spitzner et al. 2021": "Spitzner FP, Dehning J, Wilting J, Hagemann A, Neto JP, Zierenberg J, "
    "Priesemann V (2021). MR. Estimator, a toolbox to determine intrinsic timescales from subsampled "
    "spiking activity. PLOS ONE 16, e0249447.",
    "Williams and Beer 2010": "Williams PL, Beer RD (2010). Nonnegative decomposition of multivariate "
    "information. arXiv:1004.2515.",
    "Wilting and Priesemann 2018": "Wilting J, Priesemann V (2018). Inferring collective dynamical states "
    "from widely unobserved systems. Nature Communications 9, 2325.",
}

_RESAMPLED = {
    "trials": "resampling trials",
    "blocks": "resampling blocks of samples",
    "model": "matched branching networks",
}
_ESTIMATORS = {
    "KraskovCMI": "the nearest-neighbour estimator (Kraskov et al. 2004; "
    "algorithm {algorithm_num}, k = {kraskov_k})",
    "GaussianCMI": "the Gaussian estimator",
    "GaussianCopulaCMI": "the Gaussian copula estimator (Ince et al. 2017)",
    "DiscreteCMI": "the discrete plug-in estimator",
    "TartuPID": "the BROJA measure (Bertschinger et al. 2014)",
    "SydneyPID": "the BROJA measure (Bertschinger et al. 2014), found by a swap search",
    "SxPID": "shared exclusions (Makkeh et al. 2021)",
    "WilliamsBeerPID": "the minimum specific information",
    "GaussianPID": "the minimum mutual information of Gaussian variables (Barrett 2015)",
}


def methods(all_results: Sequence[Results[Any]]) -> tuple[list[str], list[str]]:
    """Paragraphs for a paper, and the references that they cite."""
    versions = " and ".join(dict.fromkeys(results.version for results in all_results))
    seeds = " and ".join(dict.fromkeys(str(results.seed) for results in all_results))
    paragraphs = [f"Analyses were run with idyn {versions}, with the random seed {seeds}."]
    for results in all_results:
        describe = _DESCRIPTIONS.get(results.analysis)
        measure = describe(results) if describe else f"{results.title} was computed."
        paragraphs.append(" ".join(filter(None, (_binning(results), measure, _testing(results)))))
    cited = " ".join(paragraphs)
    return paragraphs, [text for key, text in REFERENCES.items() if key in cited]


def _estimator(results: Results[Any]) -> str:
    words = _ESTIMATORS.get(results.estimator)
    return (
        words.format(**results.settings.to_dict())
        if words
        else f"the {results.estimator} estimator"
    )


def _binning(results: Results[Any]) -> str:
    settings = results.settings.to_dict()
    if not settings.get("bin_size"):
        return ""
    kind = "marked as present or absent" if settings.get("binary_bins") else "counted"
    return f"Spikes were {kind} in bins of {quantity(settings['bin_size'], 's')}."


def _intervals(settings: Any, source: str) -> str:
    return (
        f" Intervals ({100 * settings.ci_level:g} %) come from {source} ({settings.numboot} draws)."
    )


def _timescale(results: Results[Any]) -> str:
    settings = results.settings
    lags = "a range of lags chosen for each process"
    if settings.steps != "auto":
        lags = f"the lags {settings.steps[0]} to {settings.steps[-1]}"
    fit = getattr(settings.fitfunc, "__name__", settings.fitfunc)
    season = f" with a period of {settings.period:g} samples" if fit == "seasonal" else ""
    text = (
        "Intrinsic timescales were estimated by multistep regression (Wilting and Priesemann 2018; "
        f"Spitzner et al. 2021), with {results.estimator} slopes and the {fit} fit{season} over {lags}, "
        "and were checked for consistency with a stationary autoregressive process."
    )
    if resampled := " or ".join({_RESAMPLED[r.ci_method]: 0 for r in results if r.ci_method}):
        text += _intervals(settings, resampled)
    return text


def _storage(results: Results[Any]) -> str:
    settings = results.settings
    return (
        f"Active information storage (Lizier et al. 2012) was estimated with {_estimator(results)}. "
        f"The past state was a non-uniform embedding (Faes et al. 2011) of lags up to {settings.max_lag}, "
        "included and pruned by permutation tests on the maximum and the minimum over the lags."
    )


def _history(results: Results[Any]) -> str:
    settings = results.settings
    ranges = settings.embedding_past_range_set
    return (
        f"History dependence was estimated by embedding optimisation (Rudelt et al. 2021) with "
        f"{_estimator(results)}, in steps of {quantity(settings.embedding_step_size, 's')}, over "
        f"{len(ranges)} past ranges from {quantity(min(ranges), 's')} to {quantity(max(ranges), 's')} "
        f"and up to {max(settings.embedding_number_of_bins_set)} past bins. Intervals come from a "
        "block bootstrap."
    )


def _pid(results: Results[Any]) -> str:
    settings = results.settings
    text = f"Information was decomposed (Williams and Beer 2010) with {_estimator(results)}."
    if settings.numboot:
        text += _intervals(settings, "a block bootstrap")
    return text


def _testing(results: Results[Any]) -> str:
    floors = [record.p_floor for record in results if not math.isnan(record.p_floor)]
    if not floors:
        return "No significance test was run."
    scheme = f" ({results.surrogates})" if results.surrogates else ""
    text = (
        f"Significance was tested against up to {round(1 / min(floors)) - 1} surrogates{scheme} at "
        f"a level of {results.settings.alpha:g}"
    )
    correction = results.correction
    if correction.outcome == "not corrected":
        return f"{text}, without correction for multiple tests."
    (citation,) = (
        key for key in REFERENCES if re.match(correction.method.replace("-", " and "), key)
    )
    return (
        f"{text}, with the false discovery rate over {correction.n_tests} tests held at "
        f"{correction.alpha:g} ({citation})."
    )


_DESCRIPTIONS = {
    "MRTimescale": _timescale,
    "ActiveInformationStorage": _storage,
    "HistoryDependence": _history,
    "BivariatePID": _pid,
    "MultivariatePID": _pid,
}
