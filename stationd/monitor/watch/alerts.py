"""Sends alerts through Apprise. A URL is a secret: it appears in no log, error or file."""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pydantic import SecretStr

from stationd.config import Station
from stationd.config.values import expand
from stationd.messages import _, message_of, speaking
from stationd.monitor.findings.history import History
from stationd.monitor.findings.model import Finding
from stationd.periods import HOUR, local
from stationd.problems import UNDELIVERED, clear_problem, lasting_problems, report_problem

log = logging.getLogger("stationd")

MOST_AT_ONCE = 20
"""Alerts to one destination in one check. The rest wait for the next."""
PATIENCE = HOUR
"""How long an alert may wait before that is a problem in itself."""
_MOST_PERIODS = 3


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
            return message_of(error)
        # Apprise's own messages may quote the URL, so they are read here and go no further.
        heard, logger = _Listener(), logging.getLogger("apprise")
        logger.handlers, logger.propagate = [heard], False
        sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="stationd", app_desc="stationd", async_mode=False))
        try:
            if not sender.add(url):
                if url.startswith(("http://", "https://")):
                    return _("for a webhook, write jsons:// in place of https://, or json:// in place of http://")
                return _("Apprise does not understand this URL. Check its form, and write characters such as @ as %40")
            sent = sender.notify(alert.body, alert.title, alert.tone, body_format=apprise.NotifyFormat.TEXT)
        except Exception as error:  # one service's bug must not silence the others
            return _("Apprise failed with {error}", error=type(error).__name__)
        return "" if sent else heard.reason()


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += f"{record.getMessage()}\n"

    def reason(self) -> str:
        if status := re.search(r"error=([1-5]\d\d)\b", self.text):
            return _(
                "the server answered with status {status}. Check the URL and its password or token", status=status[1]
            )
        return _("not delivered. Check the network, the server's address, and the password or token")


def destinations(station: Station) -> list[Destination]:
    urls = station.alerts.urls
    return [Destination(at + 1, url) for at, url in enumerate(urls) if url not in urls[:at]]


def language_of_alerts(station: Station) -> str:
    return station.alerts.language if "language" in station.alerts.model_fields_set else station.language or "en"


def trial_alert(station: Station) -> Alert:
    with speaking(language_of_alerts(station)):
        return Alert(_("{station}: Test alert", station=station.name), _("Alerts from this station reach you."), "info")


def finding_alert(station: Station, finding: Finding, *, cleared: bool) -> Alert:
    with speaking(language_of_alerts(station)):
        title = finding.title() + (f" ({finding.channel})" if finding.channel else "")
        start, end = (f"{local(time, station.zone):%Y-%m-%d %H:%M %Z}" for time in (finding.start, finding.end))
        when = _("From {start} to {end}.", start=start, end=end) if cleared else _("Since {start}.", start=start)
        # Once it is over, only spoilt values or wrong times still need the operator.
        advice = not cleared or finding.spoilt or finding.kind in ("clock_offset", "logger_clock")
        exclusion = finding.exclusion if len(finding.periods) <= _MOST_PERIODS else ""
        parts = (finding.message(), when, finding.action() if advice else "", exclusion)
        body = "\n\n".join([*filter(None, parts), f"[{finding.kind}]"])
        if cleared:
            return Alert(_("{station}: Cleared: {title}", station=station.name, title=title), body, "success")
        return Alert(f"{station.name}: {title}", body, "warning")


def deliver(
    station: Station, history: History, to: list[Destination], save: Callable[[], None]
) -> Iterator[Destination]:
    """Send what is owed, oldest first, and save after each. Gives the destinations that failed."""
    labels = {destination.label for destination in destinations(station)}
    for problem in lasting_problems(station):
        if problem.code == UNDELIVERED and problem.subject not in labels:
            clear_problem(station, UNDELIVERED, problem.subject)
    for destination in to:
        digest = destination.digest(history.salt)
        records = sorted(history.records, key=lambda record: record.changed)
        owed = [(record, change) for record in records for change in record.owed.get(digest, ())]
        for record, change in owed[:MOST_AT_ONCE]:
            if error := destination.send(finding_alert(station, record.finding, cleared=change == "clear")):
                log.error("%s", _("alerts: {url}: {error}. It will be tried again", url=destination.label, error=error))
                if (history.checked or 0) - record.changed > PATIENCE:
                    message = _(
                        "alerts have not reached {url} for over an hour: {error}. Try `stationd alert --test`",
                        url=destination.label,
                        error=error,
                    )
                    report_problem(station, UNDELIVERED, message, subject=destination.label)
                yield destination
                break
            record.owed[digest].pop(0)
            save()
        else:
            clear_problem(station, UNDELIVERED, destination.label)
