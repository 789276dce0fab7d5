"""Sends alerts through Apprise. A URL is a secret: it appears in no log, error or file."""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pydantic import SecretStr

from stationd.config import Station
from stationd.config.values import expand
from stationd.monitor.findings.history import History
from stationd.monitor.findings.model import Finding
from stationd.monitor.watch.causes import finding_in
from stationd.periods import local

log = logging.getLogger("stationd")

MOST_AT_ONCE = 20
"""Alerts to one destination in one check. The rest wait for the next."""

_WORDS = {
    "over": ("Cleared", "Resolvido"),
    "since": ("Since {start}.", "Desde {start}."),
    "between": ("From {start} to {end}.", "De {start} a {end}."),
    "test": ("Test alert", "Alerta de teste"),
    "test_body": ("Alerts from this station reach you.", "Os alertas desta estação chegam até você."),
}


@dataclass(frozen=True)
class Alert:
    title: str
    body: str
    tone: str
    """Apprise's type of notification."""


@dataclass(frozen=True)
class Destination:
    number: int
    """Its place in the station file's list, from 1."""
    url: SecretStr

    @property
    def label(self) -> str:
        """Its number and scheme, which tell it from the others and give nothing away."""
        scheme = re.match(r"\s*([a-z]{2,12})://", self.url.get_secret_value())
        return f"URL {self.number} ({scheme[1]})" if scheme else f"URL {self.number}"

    def digest(self, salt: str) -> str:
        """Of the URL as typed, so that a new ${TOKEN} repeats no alert. Too short to confirm a guess at it."""
        return hashlib.sha256((salt + self.url.get_secret_value()).encode()).hexdigest()[:6]

    def send(self, alert: Alert) -> str:
        """Why it failed; nothing if it was delivered."""
        import apprise  # 20 MB that a check with nothing to send does without

        try:
            url = expand(self.url.get_secret_value()).strip()
        except ValueError as error:
            return str(error)
        # Apprise's own messages may quote the URL, so they are read here and go no further.
        heard, logger = _Listener(), logging.getLogger("apprise")
        logger.handlers, logger.propagate = [heard], False
        sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="stationd", app_desc="stationd", async_mode=False))
        try:
            if not sender.add(url):
                if url.startswith(("http://", "https://")):
                    return "for a webhook, write jsons:// in place of https://, or json:// in place of http://"
                return "Apprise does not understand this URL. Check its form, and write characters such as @ as %40"
            sent = sender.notify(alert.body, alert.title, alert.tone, body_format=apprise.NotifyFormat.TEXT)
        except Exception as error:  # one service's bug must not silence the others
            return f"Apprise failed with {type(error).__name__}"
        return "" if sent else heard.reason()


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += f"{record.getMessage()}\n"

    def reason(self) -> str:
        if status := re.search(r"error=([1-5]\d\d)\b", self.text):
            return f"the server answered with status {status[1]}. Check the URL and its password or token"
        return "not delivered. Check the network, the server's address, and the password or token"


def destinations(station: Station) -> list[Destination]:
    urls = station.alerts.urls
    return [Destination(at + 1, url) for at, url in enumerate(urls) if url not in urls[:at]]


def trial_alert(station: Station) -> Alert:
    return Alert(f"{station.name}: {_say(station, 'test')}", _say(station, "test_body"), "info")


def finding_alert(station: Station, finding: Finding, *, cleared: bool) -> Alert:
    language = station.alerts.language
    finding = finding_in(language, finding)
    title = finding.title(language) + (f" ({finding.channel})" if finding.channel else "")
    start, end = (f"{local(time, station.zone):%Y-%m-%d %H:%M %Z}" for time in (finding.start, finding.end))
    when = _say(station, "between" if cleared else "since").format(start=start, end=end)
    # Once it is over, only spoilt values or wrong times still need the operator.
    advice = not cleared or finding.exclusion or finding.kind in ("clock_offset", "logger_clock")
    parts = (finding.message(language), when, finding.action(language) if advice else "", finding.exclusion)
    body = "\n\n".join([*filter(None, parts), f"[{finding.kind}]"])
    if cleared:
        return Alert(f"{station.name}: {_say(station, 'over')}: {title}", body, "success")
    return Alert(f"{station.name}: {title}", body, "warning")


def _say(station: Station, word: str) -> str:
    return _WORDS[word][station.alerts.language == "pt-BR"]


def deliver(
    station: Station, history: History, to: list[Destination], save: Callable[[], None]
) -> Iterator[Destination]:
    """Send what is owed, oldest first, and save after each. Gives the destinations that failed."""
    for destination in to:
        digest = destination.digest(history.salt)
        records = sorted(history.records, key=lambda record: record.changed)
        owed = [(record, change) for record in records for change in record.owed.get(digest, ())]
        for record, change in owed[:MOST_AT_ONCE]:
            if error := destination.send(finding_alert(station, record.finding, cleared=change == "clear")):
                log.error("alerts: %s: %s. It will be tried again", destination.label, error)
                yield destination
                break
            record.owed[digest].pop(0)
            save()
