"""Intrinsic timescales by multistep regression."""
