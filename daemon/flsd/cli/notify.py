"""flsd notify"""

import asyncio
import time
from pathlib import Path

import click

from flsd.core.errors import BadInputError, FlsdError


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("recipients", nargs=-1)
def command(file: Path, recipients: tuple[str, ...]) -> None:
    """Send a test notification to each recipient of the shore FILE, or only to the RECIPIENTS named.

    Shore need not be running.

    \b
    Examples:
      flsd notify shore.toml
      flsd notify shore.toml duty
    """
    from flsd.config.schema import suggestion
    from flsd.config.shore import load_shore
    from flsd.shore.notifications.channel import Addressee, open_addresses
    from flsd.shore.notifications.wording import NotificationText, clock_time

    config = load_shore(file)
    if not config.notify:
        raise BadInputError(f"{file}: no recipients; add a [notify.NAME] table with a url_file")
    for name in recipients:
        if name not in config.notify:
            raise BadInputError(f'{file}: no recipient "{name}"; {suggestion(name, config.notify)}')
    chosen = [each for each in open_addresses(config) if each.recipient in (recipients or config.notify)]

    async def test(addressee: Addressee) -> bool:
        name = addressee.name
        body = f"{clock_time(time.time())}\nNotifications for {name} arrive here. Nothing is wrong."
        problem = await addressee.channel.send(NotificationText("TEST from flsd shore", body, "info"))
        click.echo(f"{name}: not delivered: {problem}" if problem else f"{name}: sent")
        return not problem

    async def test_all() -> list[bool]:
        return await asyncio.gather(*map(test, chosen))

    if not all(asyncio.run(test_all())):
        raise FlsdError("not every test notification was delivered")
