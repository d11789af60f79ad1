"""Steps that change the values of a process, on plain arrays."""
