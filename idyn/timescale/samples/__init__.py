"""One process' samples, their gaps, and the test of "no memory"."""
