"""Partial information decomposition."""
