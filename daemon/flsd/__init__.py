"""flsd: the open daemon for floating lidar systems."""

from flsd import _moved

_moved.install()
