"""Regression coefficients for the intrinsic timescale."""
