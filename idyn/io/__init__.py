"""Readers of recordings: a file, a folder or an object becomes `Data` or `SpikeData`."""
