"""Cups and vanes that the station file names, but their sensor does not give."""

from collections.abc import Iterator, Mapping

from flsd.commissioning.findings import CheckFinding
from flsd.commissioning.probe_capture import ProbeCapture
from flsd.config.schema import shown, suggestion
from flsd.config.station import StationConfig


def unheard_instruments(config: StationConfig, heard: Mapping[str, ProbeCapture]) -> Iterator[CheckFinding]:
    """Report cups and vanes missing from a sensor's values. A silent sensor is reported elsewhere."""
    for name, mast in config.masts.items():
        for each in (*mast.cups, *mast.vanes):
            sensor = each.sensor or mast.sensor
            values = list(heard[sensor].values) if sensor in heard else []
            if values and each.value not in values:
                text = f"{sensor} gave no value {shown(each.value)}; {suggestion(each.value, values)}"
                yield CheckFinding("FAIL", f"masts.{name}", text)
