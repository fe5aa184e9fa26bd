"""The `source` text of a sensor."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import unquote

from flsd_drivers.driver import Driver

MODBUS = "modbus"
MODBUS_DRIVERS = (MODBUS, "zx-modbus")
REMOTE_PORTS = {"ftp": 21, "ftps": 21, "sftp": 22}
GPSD_PORT = 2947
MODBUS_PORT = 502

_FORMS = {
    "serial": "serial:/dev/ttyUSB0?baud=9600",
    "tcp": "tcp://192.168.1.20:4001",
    "udp": "udp://0.0.0.0:10110",
    "gpsd": "gpsd://127.0.0.1:2947",
    "files": "files:lidar/*.rtd",
    "ftp": "ftp://user@192.168.1.30/data/*.rtd",
    "ftps": "ftps://user@192.168.1.30/data/*.rtd",
    "sftp": "sftp://user@192.168.1.30/data/*.rtd",
}
_LINE_CHOICES = {
    "bits": {"7": "7", "8": "8"},
    "parity": {"n": "N", "e": "E", "o": "O", "none": "N", "even": "E", "odd": "O"},
    "stop": {"1": "1", "2": "2"},
}
_RATE_IN_PATH = re.compile(r"(.+?)[&;,:@ ]+(?:baud\w* ?= ?(\d+).*|([1-9]\d+00))", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"//(?:\[([0-9A-Fa-f:.]+(?:%\w+)?)\]|([\w.-]*))(?::([^/]*))?/?", re.ASCII)


@dataclass(frozen=True, slots=True)
class SerialAddress:
    path: str
    baud: int
    bits: int = 8
    parity: str = "N"
    stop: int = 1

    def __str__(self) -> str:
        return self.path


@dataclass(frozen=True, slots=True)
class NetworkAddress:
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class FilesAddress:
    pattern: str


@dataclass(frozen=True, slots=True)
class RemoteAddress(FilesAddress):
    """Files on a server. `pattern` starts in `folder`, which is absolute or in the user's home."""

    scheme: str
    host: str
    port: int
    user: str
    folder: str

    def __str__(self) -> str:
        return f"{self.scheme}://{NetworkAddress(self.scheme, self.host, self.port)}"


WireAddress = SerialAddress | NetworkAddress


def check_source(source: str, driver: Driver) -> None:
    """Raise ValueError, with a suggestion, if `source` is malformed or does not suit the driver."""
    parse_source(source, driver)


def parse_source(source: str, driver: Driver) -> WireAddress | FilesAddress:
    """Take `source` apart. Raises ValueError."""
    if not source.isprintable():
        raise ValueError("holds a control character; write paths with forward slashes")
    scheme, rest = _split(source.strip())
    if driver.name in MODBUS_DRIVERS and scheme not in ("serial", "tcp"):
        raise ValueError(f'a Modbus device is polled over "serial:" or "tcp://", not "{scheme}:"')
    if scheme in REMOTE_PORTS:
        return _remote(scheme, rest)
    if driver.whole_files and scheme != "files":
        raise ValueError(f'the driver "{driver.name}" reads files; write "files:FOLDER/PATTERN"')
    if scheme == "serial":
        return _serial(rest, driver.baud)
    if scheme == "files":
        return _files(rest)
    usual_port = GPSD_PORT if scheme == "gpsd" else MODBUS_PORT if driver.name in MODBUS_DRIVERS else None
    return _network(scheme, rest, usual_port)


def _nearest(word: str, known: Iterable[str]) -> str | None:
    import difflib  # only an address with a mistake pays for it

    return next(iter(difflib.get_close_matches(word.lower(), list(known), n=1)), None)


def _split(source: str) -> tuple[str, str]:
    scheme, colon, rest = source.partition(":")
    if colon and scheme.lower() in _FORMS:
        return scheme.lower(), rest.strip()
    if source.startswith("/dev/"):
        raise ValueError(f'"{source}" is not a source; did you mean "serial:{source}"?')
    if colon and (near := _nearest(scheme, _FORMS)):
        raise ValueError(f'"{scheme}:" is not a source; did you mean "{near}:"?')
    if colon and rest.isdecimal():
        raise ValueError(f'"{source}" is not a source; did you mean "tcp://{source}"?')
    if not colon and re.search(r"[*/.]", source):
        raise ValueError(f'"{source}" is not a source; did you mean "files:{source}"?')
    raise ValueError(f'"{scheme}{colon}" is not a source; write one like {", ".join(_FORMS.values())}')


def _serial(rest: str, baud: int) -> SerialAddress:
    path, _, query = rest.partition("?")
    if not path.strip("/"):
        raise ValueError(f'names no port; write it like "{_FORMS["serial"]}"')
    if slip := _RATE_IN_PATH.fullmatch(path):
        meant = f"serial:{slip[1]}?baud={slip[2] or slip[3]}"
        raise ValueError(f'"{path}" is not a port; did you mean "{meant}"?')
    line = {"baud": str(baud), "bits": "8", "parity": "N", "stop": "1"}
    for pair in filter(None, query.split("&")):
        key, _, value = (part.strip() for part in pair.partition("="))
        if key not in line:
            near = _nearest(key, line)
            advice = f'did you mean "{near}"?' if near else f"choose from {', '.join(line)}"
            raise ValueError(f'"{key}" is not a setting of a serial port; {advice}')
        line[key] = _line_setting(key, value)
    path = re.sub("^//+", "/", path)
    return SerialAddress(path, int(line["baud"]), int(line["bits"]), line["parity"], int(line["stop"]))


def _line_setting(key: str, value: str) -> str:
    if key == "baud":
        if not (re.fullmatch("[0-9]{2,7}", value) and 50 <= int(value) <= 4_000_000):
            raise ValueError(f'"{value}" is not a baud rate; use one such as 4800, 9600 or 115200')
        return value
    choices = _LINE_CHOICES[key]
    if value.lower() not in choices:
        raise ValueError(f'{key} cannot be "{value}"; choose from {", ".join(sorted(set(choices.values())))}')
    return choices[value.lower()]


def _network(scheme: str, rest: str, usual_port: int | None) -> NetworkAddress:
    match = _HOST_AND_PORT.fullmatch(rest)
    host = (match[1] or match[2] or ("0.0.0.0" if scheme == "udp" else "")) if match else ""
    if not match or not all(0 < len(label) < 64 for label in host.removesuffix(".").split(".")):
        raise ValueError(f'"{scheme}:{rest}" is not a host and port; write it like "{_FORMS[scheme]}"')
    port = match[3] or str(usual_port or "")
    if not port:
        raise ValueError(f'names no port; write it like "{_FORMS[scheme]}"')
    if not (re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65536):
        raise ValueError(f'"{port}" is not a port; use 1 to 65535')
    return NetworkAddress(scheme, host, int(port))


def _remote(scheme: str, rest: str) -> RemoteAddress:
    """As in curl, an FTP path starts at the user's home, and an SFTP path at the root or at `~`."""
    login, at, place = rest.removeprefix("//").rpartition("@")
    if ":" in login and not re.fullmatch(r"[^@:]*(@[^/]*|(:[0-9]+)?)/.*", login):
        raise ValueError("holds a password; take it out, and give the sensor a password_file or password_env")
    if "/" in login:  # the "@" is in a file's name, as in a ZX's
        authority, _, path = f"{login}{at}{place}".partition("/")
        login, _, host = authority.rpartition("@")
    else:
        host, _, path = place.partition("/")
    if ":" in login:
        raise ValueError("holds a password; take it out, and give the sensor a password_file or password_env")
    if not rest.startswith("//") or not path or path.endswith("/"):
        raise ValueError(f'names no files on a server; write it like "{_FORMS[scheme]}"')
    if scheme == "sftp" and not login:
        raise ValueError(f'names no user; write it like "{_FORMS[scheme]}"')
    server = _network(scheme, f"//{host}", REMOTE_PORTS[scheme])
    user, path = unquote(login), unquote(path)
    if not (user + path).isprintable():
        raise ValueError("holds a control character")
    from_root = path.startswith("/") or (scheme == "sftp" and not path.startswith("~/"))
    parts = [part for part in path.removeprefix("~/").split("/") if part] or ["*"]
    fixed = next((i for i, part in enumerate(parts) if re.search(r"[*?[]", part)), len(parts) - 1)
    folder = "/" * from_root + "/".join(parts[:fixed])
    return RemoteAddress("/".join(parts[fixed:]), scheme, server.host, server.port, user, folder)


def _files(pattern: str) -> FilesAddress:
    if not pattern:
        raise ValueError(f'names no files; write it like "{_FORMS["files"]}"')
    if pattern.endswith("/"):
        raise ValueError(f'"{pattern}" is a folder; did you mean "files:{pattern}*"?')
    return FilesAddress(re.sub("^//+", "/", pattern))
