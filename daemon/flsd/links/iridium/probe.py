"""Probes the modem for `flsd check`. It starts no session, and so spends no credit."""

from flsd.config.links import LinkSettings
from flsd.links.iridium.modem import ModemError, open_modem
from flsd.runtime.clock import Clock


async def probe_modem(settings: LinkSettings, clock: Clock) -> tuple[bool, str]:
    """Whether a modem answers, and what it says. A lack of signal is reported, but is no failure."""
    try:
        async with open_modem(settings.modem_port, settings.modem, clock, lambda: None) as modem:
            imei = await modem.handshake()
            bars = await modem.signal_bars()
    except ModemError as error:
        return False, str(error)
    advice = "; the antenna needs an open view of the sky" if bars < 2 else ""
    return True, f"modem {imei} answers, signal {bars} of 5{advice}"
