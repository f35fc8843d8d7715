"""Tank coordinates, and the maps from the camera to the tank and on to the display."""
