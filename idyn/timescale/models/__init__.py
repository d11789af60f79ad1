"""Models of the slopes r_k and their solver, on plain arrays. Times are in samples."""
