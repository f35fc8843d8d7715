"""The graph as data, and how its processes are started. Nothing here imports ROS."""
