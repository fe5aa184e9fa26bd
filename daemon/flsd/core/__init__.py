"""Errors, times and geodesy: small pieces that every layer uses."""
