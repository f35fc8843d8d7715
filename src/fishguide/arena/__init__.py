"""The tank and the rig as plain data; camera to tank to display."""
