"""Whether a station's last status still stands, by what shore has heard since."""

from collections.abc import Sequence

from flsd.model.part_states import ARRIVAL_S
from flsd.shore.fleet import Contact, Report
from flsd.shore.receiver import Receiver


def is_running(report: Report, contact: Contact | None) -> bool:
    """False if it said that it was stopping, and has not been heard since."""
    return report.online or (contact is not None and contact.heard > report.sent + ARRIVAL_S)


def is_connected(station: str, report: Report, receivers: Sequence[Receiver]) -> bool:
    """False if it has left a broker since that status."""
    return report.online and not any(each.departed.get(station, 0) > report.sent for each in receivers)
