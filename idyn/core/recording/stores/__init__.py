"""Where the values of a recording are, and how they are cut and joined."""
