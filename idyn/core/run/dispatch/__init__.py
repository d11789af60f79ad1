"""Where tasks run, on this machine or on a cluster, and how far they are."""
