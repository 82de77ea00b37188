"""Jobs, wafer maps, the runner and the run file."""
