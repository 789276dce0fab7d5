"""Settings of what is published."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, SecretStr, model_validator

from stationd.config.values import Duration, Interval, Listed, Section, Text
from stationd.messages import _
from stationd.periods import HOUR, MINUTE

SCHEMES = ("sftp", "ftps")


def _destination(to: SecretStr) -> SecretStr:
    scheme = re.match(r"\s*(\w+)://", to.get_secret_value())
    if not to.get_secret_value().strip() or (scheme and scheme[1] not in SCHEMES):
        raise ValueError(_("write a folder, or an address that starts with sftp:// or ftps://"))
    return to


class PublishSettings(Section):
    to: Annotated[SecretStr, AfterValidator(_destination)]
    """A folder, sftp://USER@HOST/FOLDER or ftps://USER@HOST/FOLDER. ${VAR} is expanded."""
    page: bool = False
    """Also write index.html: today's curves, a calendar, monthly energy and the downloads."""
    every: Interval | None = None
    """Publish means over this period, as in 1h. Default: every sample."""
    refresh: Duration | None = None
    """Time between updates. Default: `every`, but at most 1h; 10min without it."""
    format: Literal["csv", "xlsx", "toa5", "json", "parquet", "netcdf"] = "csv"
    """The format of the data files."""
    local: bool = False
    """Write CSV files for people, as `export --local` does."""
    channels: Annotated[tuple[str, ...], Listed] = ()
    """The channels to publish. Default: all."""
    password: SecretStr | None = None
    """Of the server's user, or of the `key`. ${VAR} is expanded."""
    key: Text | None = None
    """SFTP: the file of the private key."""
    host_key: Text | None = None
    """SFTP: the server's fingerprint, as in SHA256:... Default: what known_hosts has."""
    known_hosts: Text | None = None
    """SFTP: a file of servers' keys. Default: the user's and the system's."""
    certificate: Text | None = None
    """FTPS: a file with the server's certificate or its authority's. Default: the system's authorities."""

    @model_validator(mode="after")
    def _local_csv(self) -> Self:
        if self.local and self.format not in ("csv", "xlsx"):
            raise ValueError(_("{option} does not go with {other}", option="local", other=self.format))
        return self

    @property
    def label(self) -> str:
        """For messages: as typed, less the user and the password."""
        return re.sub(r"://.*@", "://", self.to.get_secret_value().strip(), flags=re.DOTALL)

    @property
    def period(self) -> int:
        """Seconds between updates."""
        return self.refresh or min(self.every or 10 * MINUTE, HOUR)
