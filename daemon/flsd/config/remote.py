"""What the source of a sensor needs in order to fetch its files."""

from flsd.config.files import config_errors
from flsd.config.secrets import read_secret
from flsd.config.station import StationConfig
from flsd.core.errors import BadInputError
from flsd_drivers.sources.feed import SourceError
from flsd_drivers.sources.remote.access import RemoteAccess

FOLDER = "fetched"
"""In the data folder."""


def remote_access(config: StationConfig, name: str) -> RemoteAccess:
    """The password is read at each login, so a missing one costs only this sensor."""
    settings = config.sensors[name].remote

    def password() -> str | None:
        try:
            with config_errors(config.path):
                return read_secret(f"sensors.{name}.password", settings.password_file, settings.password_env)
        except BadInputError as error:
            raise SourceError(str(error)) from None

    return RemoteAccess(settings, config.station.data_dir / FOLDER / name, password)
