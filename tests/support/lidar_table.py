"""A file-fed lidar of one height, whose files are short enough to write by hand."""

from flsd.core.times import format_time

LIDAR = (
    '[sensors.lidar]\ndriver = "table"\nsource = "files:lidar/*.csv"\ntime_column = "time"\n'
    'columns = [{name = "speed", column = "ws", height_m = 100}, '
    '{name = "direction", column = "wd", height_m = 100}]\n'
)


def wind_file(start, seconds):
    """A row a second, of about 8 m/s from 200 degrees."""
    rows = (f"{format_time(start + n)},{8 + n % 7 / 10},200\n" for n in range(seconds))
    return ("time,ws,wd\n" + "".join(rows)).encode()
