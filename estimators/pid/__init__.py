"""Estimators of partial information decomposition."""
