"""Fitting the centroid model to recorded trials, by simulating them again."""
