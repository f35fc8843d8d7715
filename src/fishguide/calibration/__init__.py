"""Measuring a rig, and checking it later."""
