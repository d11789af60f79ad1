"""Links between spike trains, at a cost that follows the spikes and not the bins."""
