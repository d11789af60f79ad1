"""Processes with known answers. Every simulator takes a `seed` and returns Data or SpikeData."""

from .networks import coupled_logistic_maps, mute, var

__all__ = ["coupled_logistic_maps", "mute", "var"]
