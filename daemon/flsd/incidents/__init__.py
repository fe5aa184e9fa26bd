"""Incidents: each alert condition from its raising to its clearing, and its acknowledgement."""
