"""Shedding loads to save the battery, and power-cycling instruments that hang."""

from flsd.station.power.manager import PowerManager as PowerManager
