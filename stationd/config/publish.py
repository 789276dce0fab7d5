"""Settings of what is published."""

from pydantic import SecretStr

from stationd.config.values import Section


class PublishSettings(Section):
    to: SecretStr
    """A folder, or an sftp:// or ftps:// address. ${VAR} is expanded."""
