"""What every analysis stands on: data, settings, estimator contracts, the run and its results."""
