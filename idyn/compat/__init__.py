"""The names of IDTxl and mrestimator on idyn's code. See docs/migrating.md."""
