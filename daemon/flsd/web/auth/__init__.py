"""Accounts, roles, sessions and the login page."""
