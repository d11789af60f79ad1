"""From estimates to conclusions: variables, nulls, tests, selection, corrections and intervals."""
