"""Frame sources, detectors, the tracker and detector training."""
