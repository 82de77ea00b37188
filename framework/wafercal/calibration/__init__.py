"""Error terms, correction, the calibration file and the checks on a calibration."""
