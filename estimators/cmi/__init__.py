"""Estimators of conditional mutual information."""
