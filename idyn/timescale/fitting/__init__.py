"""From a process to its slopes and their model, which is chosen or named."""
