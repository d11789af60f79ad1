"""Processes at lags, as the rows and columns that estimators and tests work on."""
