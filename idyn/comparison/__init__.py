"""Comparing conditions, and groups of subjects."""
