"""The ROS 2 graph. No other part of fishguide imports ROS."""
