"""The keys of a Nortek instrument."""

from dataclasses import dataclass
from typing import Literal

from flsd_drivers.currents.profile import ProfilerOptions
from flsd_drivers.settings import setting


@dataclass(frozen=True)
class NortekOptions(ProfilerOptions):
    family: Literal["signature", "aquadopp"] = setting(
        "signature", "Which commands `configure` sends; an AWAC or Aquadopp before generation 2 is `aquadopp`"
    )
    frame: Literal["earth", "instrument", "beam"] | None = setting(
        None, "The axes that an Aquadopp is set to, which its measurements do not state"
    )
    beam_angle_deg: float | None = setting(
        None,
        "A Signature's beam angle, which it states only as it starts: 25 for the 500 and 1000, else 20",
        low=10,
        high=45,
    )
    min_correlation_pct: float = setting(
        50.0,
        "A single ping's cell with less is invalid; the instrument screens its own averages",
        low=0,
        high=100,
    )
