"""The released path of names that are now in `flsd_drivers.text`."""

from flsd_drivers.text.dates import DateOrder as DateOrder
from flsd_drivers.text.dates import is_stamp as is_stamp
from flsd_drivers.text.dates import is_time_of_day as is_time_of_day
from flsd_drivers.text.dates import time_in_name as time_in_name
from flsd_drivers.text.streaming import AmbiguousDateError as AmbiguousDateError
from flsd_drivers.text.streaming import Stamps as Stamps
