"""Detectors, the tracker and their training."""
