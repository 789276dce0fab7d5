"""Settings of the dashboard."""

from pydantic import Field, SecretStr

from stationd.config.values import Section


class WebSettings(Section):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs a password or a token."""
    port: int = Field(default=8080, ge=0, le=65535)
    """The port to listen on."""
    password: SecretStr | None = None
    """Asked for by the browser. ${VAR} is expanded."""
    token: SecretStr | None = None
    """For programs, sent as a bearer token. ${VAR} is expanded."""
    logbook: bool = False
    """Whether whoever has the password may write in the logbook. Without a password, nobody may."""
