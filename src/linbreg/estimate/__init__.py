"""Internal: functions that choose a problem from the data, and say how wrong they expect to be."""
