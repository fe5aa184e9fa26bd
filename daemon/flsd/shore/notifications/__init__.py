"""Notifications of alerts: their queue, their text and their delivery."""
