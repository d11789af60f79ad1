"""Links between sampled processes."""
