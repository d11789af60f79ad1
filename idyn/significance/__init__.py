"""Surrogates and permutation tests."""
