"""Teaches a YOLO network from renders, from an unlabelled video, or from labelled pictures."""
