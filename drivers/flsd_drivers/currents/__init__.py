"""What the drivers of current profilers share: their keys, their framing, and the way to a sample."""
