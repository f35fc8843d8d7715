"""Arguments, and rig and study files."""
