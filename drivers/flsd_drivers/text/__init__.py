"""One grammar for dates, zones and numbers, shared by the drivers and the assessment reader."""
