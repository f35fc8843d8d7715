"""Writing, reading and recovering bags."""
