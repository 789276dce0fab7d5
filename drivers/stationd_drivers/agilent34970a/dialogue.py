"""Questions and commands on a link, and what to make of silence."""

import contextlib
import re
import time
from collections.abc import Callable

from stationd_drivers.agilent34970a import scpi
from stationd_drivers.agilent34970a.links import Link, Silence
from stationd_drivers.agilent34970a.scpi import BadReply
from stationd_drivers.agilent34970a.settings import Settings
from stationd_drivers.messages import _, joined, message_of
from stationd_drivers.protocol import InstrumentError

SETUP_SECONDS = 15
"""What a reset or a setting may take. Owners report 2 s and more; no manual gives a limit."""
ERROR_QUEUE_LENGTH = 20


class Refusal(InstrumentError):
    """The instrument did not accept a setting."""


class Dialogue:
    def __init__(self, link: Link, settings: Settings) -> None:
        self.link = link
        self._settings = settings
        self._patience = settings.timeout + SETUP_SECONDS

    def ask(self, command: str, *, slow: bool = False) -> bytes:
        return self.link.query(command, self._patience if slow else self._settings.timeout)

    def ask_integer(self, command: str, *, slow: bool = False) -> int:
        return scpi.parse_integers(command, self.ask(command, slow=slow), 1)[0]

    def ask_optional(self, command: str, count: int, timeout: float) -> list[int] | None:
        """Numbers that no reading depends on. Without them, the link is left in step and the error queue empty."""
        with contextlib.suppress(Silence, BadReply):
            return scpi.parse_integers(command, self.link.query(command, timeout), count)
        self._ask_past_leftovers("SYST:ERR?", scpi.ERROR.fullmatch, self._patience)
        self.errors()
        return None

    def errors(self, *, slow: bool = False) -> str:
        """Empty the error queue."""
        errors: list[str] = []
        while len(errors) < ERROR_QUEUE_LENGTH and (error := scpi.parse_error(self.ask("SYST:ERR?", slow=slow))):
            errors.append(error)
        return "; ".join(errors)

    def set(self, command: str) -> None:
        # Waiting for the error queue after each command also keeps the small input buffer from overflowing.
        self.link.send(command)
        if errors := self.errors(slow=True):
            raise Refusal(
                _(
                    "the instrument refused {command} with {errors}. Check the channels' settings.",
                    command=command,
                    errors=errors,
                )
            )

    def complete(self, commands: str) -> None:
        """*OPC? marks the end of a slow command, and of any second answer to *IDN?."""
        self._ask_past_leftovers(f"{commands};*OPC?", re.compile(rb"\+?1").fullmatch, self._patience)

    def identify(self) -> bytes:
        self.link.clear()
        # The device clear may swallow the first query, or the head of a cut reply may spoil its answer.
        with contextlib.suppress(Silence, BadReply):
            return self._ask_past_leftovers("*IDN?", scpi.IDENTITY.fullmatch, self._settings.timeout / 4)
        try:
            return self._ask_past_leftovers("*IDN?", scpi.IDENTITY.fullmatch, self._settings.timeout)
        except Silence as silence:
            raise Silence(joined(" ", [message_of(silence), self._advice_on_silence()])) from None

    def cause_of_silence(self) -> str:
        """A query that fails sends no reply, and leaves its reason in the error queue."""
        with contextlib.suppress(InstrumentError):
            self.link.clear()
            reply = self._ask_past_leftovers("SYST:ERR?", scpi.ERROR.fullmatch, self._settings.timeout / 4)
            if error := scpi.parse_error(reply):
                return _("The instrument reports {error}.", error=error)
        return _("Check the cable and the instrument's power.")

    def _ask_past_leftovers(self, command: str, answers: Callable[[bytes], object], timeout: float) -> bytes:
        """Skip whatever an earlier conversation left on the line."""
        deadline = time.monotonic() + timeout
        reply = self.link.query(command, timeout)
        while not answers(reply):
            try:
                reply = self.link.receive(command, deadline - time.monotonic())
            except Silence:
                raise BadReply(command, reply) from None
        return reply

    def _advice_on_silence(self) -> str:
        settings = self._settings
        if settings.device and not settings.prologix:
            return _(
                "The 34970A ships set to GPIB: choose RS-232 on its front panel. Check there for "
                "{baud} baud, {framing} and flow control {flow_control}, and use a null-modem cable.",
                baud=settings.baud,
                framing=settings.framing,
                flow_control=settings.flow_control,
            )
        if settings.prologix:
            return _(
                "Check that the instrument is on and set to GPIB address {address}.", address=settings.gpib_address
            )
        return _("Check that the instrument is on, that the address is its own, and that no other program is using it.")
