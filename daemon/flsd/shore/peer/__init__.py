"""Two shores for the same stations: each copies what the other has, and neither needs the other."""
