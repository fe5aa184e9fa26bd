"""Finds from the data how the lidar, the motion sensor and the compass are really mounted."""
