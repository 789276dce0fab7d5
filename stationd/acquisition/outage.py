"""Logs a failure when it starts and when it ends, not at every attempt."""

import logging
import time

from stationd.messages import _, translate
from stationd.periods import format_duration

log = logging.getLogger("stationd")


class Outage:
    def __init__(self, subject: str) -> None:
        self.subject = subject
        self.error = ""
        """The latest cause; empty while all is well."""
        self.failures = 0
        self._since = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._since if self.error else 0.0

    def fail(self, error: str) -> bool:
        """Whether this starts an outage."""
        starts = not self.error
        if starts:
            self._since = time.monotonic()
            log.error("%s: %s", translate(self.subject), translate(error))
        self.error = error
        self.failures += 1
        return starts

    def recover(self) -> str:
        """What to record if this ends an outage; otherwise nothing."""
        if not self.error:
            return ""
        seconds = round(self.seconds)
        duration = format_duration(seconds if seconds < 300 else seconds - seconds % 60)
        message = _("working again after {duration}", duration=duration)
        log.warning("%s: %s", translate(self.subject), message)
        self.error, self.failures = "", 0
        return message
