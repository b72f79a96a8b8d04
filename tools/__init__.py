"""Aids for developing lcmflow. They are not part of the installed package."""
