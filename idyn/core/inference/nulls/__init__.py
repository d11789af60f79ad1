"""Null distributions: the ways to make surrogates of trials, samples and residuals."""
