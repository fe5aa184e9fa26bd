"""How a table is read: its shape, times, units and numbers. Drivers and assessment share it."""
