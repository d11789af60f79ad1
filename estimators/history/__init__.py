"""Estimators of history dependence."""
