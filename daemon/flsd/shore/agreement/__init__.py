"""Keeps shore in agreement with each station: its data, its orders, and who is sending."""
