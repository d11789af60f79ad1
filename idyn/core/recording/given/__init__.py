"""What users pass to `Data` and `SpikeData`, turned into plain arrays."""
