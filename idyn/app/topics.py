"""The analyses under the short names that commands, settings files and reports use."""

ANALYSES = {
    "timescale": "MRTimescale",
    "storage": "ActiveInformationStorage",
    "history": "HistoryDependence",
    "pid": "BivariatePID",
}
TOPICS = tuple(ANALYSES)
