"""When a recording was observed: intervals, the limits of its parts, clocks and bins."""
