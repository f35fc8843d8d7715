"""What the fish see: images, formations and the window."""
