"""The units that a column's name, or a row under it, may state."""

from flsd.assessment.quantities import QUANTITIES
from flsd_drivers.text.units import FOOT_M as FOOT_M
from flsd_drivers.text.units import Conversion, column_unit


def own_unit(quantity: str) -> str:
    return QUANTITIES[quantity].unit if quantity in QUANTITIES else ""


def conversion(quantity: str, name: str, details: tuple[str, ...] = ()) -> tuple[float, float]:
    """The scale and the offset that bring a column to flsd's unit."""
    return column_unit(own_unit(quantity), name, details).unit or Conversion()
