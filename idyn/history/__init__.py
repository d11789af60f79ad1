"""History dependence of spike trains."""
