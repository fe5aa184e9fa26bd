"""`ti_cup` of a lidar on a buoy against a cup in the same simulated air."""
