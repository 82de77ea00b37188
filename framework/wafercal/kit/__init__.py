"""Calibration standards, their models and kits of them."""
