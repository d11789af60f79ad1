"""A recording as a checkpoint keeps it."""
