"""Results that version 0.2 pickled look for these classes here."""

from ..inference.corrections import Correction, Refined

__all__ = ["Correction", "Refined"]
