"""When a recording was observed: intervals, the limits of its trials, clocks and bins."""
