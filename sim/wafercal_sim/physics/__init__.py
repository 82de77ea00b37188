"""What is physically there. It shares no code with the calibration or the kit models."""
