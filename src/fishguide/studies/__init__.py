"""A study's schedule, its folder and its day."""
