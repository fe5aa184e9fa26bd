"""Reprocessing: a period of the journal is worked through corrected settings, and its records revised."""
