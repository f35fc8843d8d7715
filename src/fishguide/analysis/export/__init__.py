"""One trial as tidy CSV, as tracks and as a video."""
