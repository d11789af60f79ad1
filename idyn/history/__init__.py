"""History dependence of spike trains.

`neuron` runs the method. `windows` turns spikes into symbols, `curve` turns those into R(T) and its
summaries, `bootstrap` adds the intervals, `surrogates` the test, and `notes` the warnings. The other
modules are those that every analysis has.
"""

from ..core.describe.about import About

ABOUT = {
    "HistoryDependence": About(
        "history", "History dependence of spike trains.", ("spikes",), rank=30
    )
}
