"""Cameras, videos and folders of frames, behind one interface."""
