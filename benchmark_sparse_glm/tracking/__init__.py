"""Keeps the calibration runnable under its first name."""
