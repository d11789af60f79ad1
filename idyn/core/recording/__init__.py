"""Recordings: sampled values and spike times."""
