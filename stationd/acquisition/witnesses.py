"""Loggers' clocks as evidence of the time, and the PC's clock as their judge. No I/O."""

from dataclasses import dataclass, field

from stationd.acquisition.trust import STRANGER_TOLERANCE, TOLERANCE, Boot, Testimony, Trust, drift


@dataclass(frozen=True)
class Comparison:
    """A logger's clock against the PC's."""

    ahead: float
    """Seconds by which the logger is ahead."""
    trust: Trust
    """In the PC's clock."""
    disputed: bool = False
    """They differ by more than drift explains."""
    error: float = 0
    """Seconds by which the logger is ahead of the true time, if the dispute goes against it."""
    jumped: float = 0
    """Seconds by which the logger's clock has stepped since it was last read in this boot."""
    elapsed: float = 0
    """Seconds since they last agreed."""
    first: bool = False
    """It had not been read in this boot, so a step would not show in `jumped`."""

    def permits_setting(self, limit: float) -> bool:
        """Only a time server may move a logger's clock by more than drift explains."""
        if self.trust is Trust.VOUCHED:
            return True
        return self.trust >= Trust.PLAUSIBLE and abs(self.ahead) <= limit + TOLERANCE + drift(self.elapsed)


@dataclass
class Witnesses:
    agreed: dict[str, list[float]] = field(default_factory=dict)
    """By logger: when it last kept a trusted PC's time, and how far ahead of it drift had taken it by then."""
    last_read: dict[str, list[float]] = field(default_factory=dict)
    """By logger, in this boot: when it was read on the monotonic clock, and its offset."""

    def hear(self, boot: Boot, name: str, offset: float, monotonic: float) -> None:
        """Take a logger's offset as evidence, before the PC's clock is judged again."""
        said = boot.testimony.get(name)
        if abs(offset - boot.present.offset) <= TOLERANCE:
            boot.testimony[name] = Testimony(offset, TOLERANCE, proven=True)
        elif said and (said.proven or abs(offset - said.offset) <= TOLERANCE):
            pass  # the monotonic clock has carried what it said on, so a change since then is the logger's fault
        elif offset + monotonic < max(boot.floor, boot.never_set):
            boot.testimony.pop(name, None)
        elif name in self.agreed:
            when, ahead = self.agreed[name]
            # Drift counts for the shorter of the two claims, or a wild clock would widen its own allowance.
            elapsed = max(min(offset, boot.present.offset) + monotonic - when, 0)
            boot.testimony[name] = Testimony(offset - ahead, TOLERANCE + drift(elapsed), proven=True)
        else:
            boot.testimony[name] = Testimony(offset, STRANGER_TOLERANCE, proven=False)

    def compare(self, boot: Boot, name: str, offset: float, monotonic: float) -> Comparison:
        """Judge the logger, now that the PC's clock has been."""
        first = name not in self.last_read
        present, jumped = boot.present, self._jump(name, offset, monotonic)
        wall, ahead = present.offset + monotonic, offset - present.offset
        when, before = self.agreed.get(name, (wall, 0.0))
        elapsed = max(wall - when, 0)
        agrees = abs(ahead) <= TOLERANCE or abs(ahead - before) <= TOLERANCE + drift(elapsed)
        if agrees and present.trust >= Trust.PLAUSIBLE:
            self.agreed[name] = [wall, ahead]
            if abs(ahead) > TOLERANCE:
                boot.testimony[name] = Testimony(present.offset, TOLERANCE, proven=True)
        if agrees or (name not in self.agreed and abs(ahead) <= STRANGER_TOLERANCE):
            return Comparison(ahead, present.trust, jumped=jumped, elapsed=elapsed)
        return Comparison(ahead, present.trust, True, self._error(boot, name, offset, monotonic), jumped, first=first)

    def _error(self, boot: Boot, name: str, offset: float, monotonic: float) -> float:
        if boot.present.trust >= Trust.PLAUSIBLE:
            return offset - boot.present.offset
        # Under a doubtful PC the logger is believed, unless it contradicts itself or a time server.
        said = boot.testimony.get(name)
        if boot.best.trust is Trust.VOUCHED:
            true = boot.best.offset
        elif said and said.proven:
            true = said.offset
        else:
            return 0
        when, ahead = self.agreed.get(name, (true + monotonic, 0.0))
        return offset - true if abs(offset - ahead - true) > TOLERANCE + drift(true + monotonic - when) else 0

    def _jump(self, name: str, offset: float, monotonic: float) -> float:
        when, before = self.last_read.get(name, (monotonic, offset))
        self.last_read[name] = [monotonic, offset]
        return offset - before if abs(offset - before) > TOLERANCE + drift(monotonic - when) else 0
