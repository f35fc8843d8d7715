"""Rig files, experiment files and arguments, checked before anything starts."""
