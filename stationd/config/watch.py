"""Settings of findings and alerts."""

from typing import Annotated, Literal

from pydantic import SecretStr

from stationd.config.values import Listed, Section


class AlertSettings(Section):
    urls: Annotated[tuple[SecretStr, ...], Listed] = ()
    """Apprise URLs, as in mailto://... or tgram://... ${VAR} is expanded when an alert is sent."""
    language: Literal["en", "pt-BR"] = "en"
    """The language of the messages."""


class WatchSettings(Section):
    pass
