"""Internal: functions that solve the problem as it is stated, and certify the answer."""
