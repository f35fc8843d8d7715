"""A day in the lab: calibration, checks and studies."""
