"""System and data availability and its acceptance limits, for the pages, shore and the reports."""
