"""flsd account"""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import click

from flsd.config.accounts import (
    ROLES,
    Account,
    account_key,
    accounts_text,
    check_account,
    hash_password,
    read_accounts,
)
from flsd.core.errors import BadInputError


@dataclass(frozen=True)
class _AccountEditor:
    file: Path
    path: Path
    data_dir: Path
    stations: tuple[str, ...]

    def read(self) -> dict[str, Account]:
        return read_accounts(self.path) if self.path.exists() else {}

    def find(self, name: str) -> Account:
        from flsd.config.schema import suggestion

        accounts = self.read()
        if account_key(name) not in accounts:
            advice = suggestion(name, [each.name for each in accounts.values()])
            raise BadInputError(f'{self.path}: no account "{name}"; {advice}')
        return accounts[account_key(name)]

    def check(self, name: str, role: str, stations: tuple[str, ...]) -> None:
        from flsd.config.schema import suggestion

        for each in stations:
            if each not in self.stations:
                raise BadInputError(f'{self.file}: no station "{each}"; {suggestion(each, self.stations)}')
        try:
            check_account(name, role, stations)
        except ValueError as error:
            raise BadInputError(str(error)) from None

    def put(self, name: str, account: Account | None) -> None:
        from flsd.storage.private_file import write_private

        accounts = {**self.read(), account_key(name): account}
        write_private(self.path, accounts_text(filter(None, accounts.values())).encode(), self.data_dir)


def _editor() -> _AccountEditor:
    from flsd.config.either import load_either
    from flsd.config.shore import ShoreConfig

    file: Path = click.get_current_context().obj
    config = load_either(file)
    if isinstance(config, ShoreConfig):
        data_dir, names = config.shore.data_dir, list(config.stations)
    else:
        data_dir, names = config.station.data_dir, [config.station.id]
    web = config.web
    if web is None or web.accounts_file is None:
        raise BadInputError(
            f'{file}: web.accounts_file: missing; add accounts_file = "accounts.json" to [web]'
        )
    return _AccountEditor(file, web.accounts_file, data_dir, tuple(names))


def _ask_password() -> str:
    """The hash of a password that is typed twice, or piped in."""
    if sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
    try:
        return hash_password(password)
    except ValueError as error:
        raise BadInputError(str(error)) from None


def _describe(account: Account) -> str:
    return f"{account.name}: {account.role}" + (f" of {', '.join(account.stations)}" * bool(account.stations))


def _example(words: str) -> str:
    return f"\b\nExample:\n  flsd account shore.toml {words}"


_role = click.option("--role", type=click.Choice(ROLES), required=True, help="What the account may do.")
_stations = click.option(
    "--station",
    "stations",
    metavar="ID",
    multiple=True,
    help="A station that a client sees. Repeat for more.",
)


@click.group()
@click.argument("file", type=click.Path(path_type=Path))
@click.pass_context
def command(ctx: click.Context, file: Path) -> None:
    """Manage the accounts for the pages of a shore or station FILE. A running service follows at once.

    A password is asked for, or read from standard input.

    \b
    Examples:
      flsd account shore.toml add maria --role operator
      flsd account shore.toml add acme --role client --station buoy-1
      flsd account shore.toml list
    """
    ctx.obj = file


@command.command("add", epilog=_example("add maria --role operator"))
@click.argument("name")
@_role
@_stations
def _add(name: str, role: str, stations: tuple[str, ...]) -> None:
    """Add an account."""
    editor = _editor()
    editor.check(name, role, stations)
    if account_key(name) in editor.read():
        raise BadInputError(f'{editor.path}: "{name}" exists; change it with `password` or `role`')
    account = Account(name, role, _ask_password(), stations)
    editor.put(name, account)
    click.echo(f"added {_describe(account)}")


@command.command("password", epilog=_example("password maria"))
@click.argument("name")
def _password(name: str) -> None:
    """Set a new password, which logs the account out everywhere."""
    editor = _editor()
    editor.put(name, replace(editor.find(name), password_hash=_ask_password()))
    click.echo(f"{name} has a new password")


@command.command("role", epilog=_example("role acme --role client --station buoy-1 --station buoy-2"))
@click.argument("name")
@_role
@_stations
def _set_role(name: str, role: str, stations: tuple[str, ...]) -> None:
    """Replace an account's role and stations."""
    editor = _editor()
    account = editor.find(name)
    editor.check(account.name, role, stations)
    editor.put(name, account := replace(account, role=role, stations=stations))
    click.echo(_describe(account))


@command.command("remove", epilog=_example("remove maria"))
@click.argument("name")
def _remove(name: str) -> None:
    """Remove an account, and log it out everywhere."""
    editor = _editor()
    editor.put(editor.find(name).name, None)
    click.echo(f"removed {name}")


@command.command("list", epilog=_example("list"))
def _list() -> None:
    """List the accounts."""
    click.echo("\n".join(map(_describe, _editor().read().values())) or "there is no account")
