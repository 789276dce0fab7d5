"""Takes a message apart from the front."""

from stationd_drivers.messages import _


class ProtocolError(Exception):
    """The bytes do not mean what PakBus says they should."""


class Truncated(ProtocolError):
    """The bytes end too soon."""


class Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def take(self, size: int) -> bytes:
        if size > self.remaining:
            raise Truncated(
                _(
                    "{size} bytes are due at offset {offset}, and {left} are left",
                    size=size,
                    offset=self.position,
                    left=self.remaining,
                )
            )
        self.position += size
        return self.data[self.position - size : self.position]

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def terminated(self) -> bytes:
        """The bytes up to and including the next NUL."""
        end = self.data.find(0, self.position)
        if end < 0:
            raise Truncated(_("the text at offset {offset} has no end", offset=self.position))
        return self.take(end + 1 - self.position)

    def text(self) -> str:
        return decode_text(self.terminated())


def decode_text(data: bytes) -> str:
    """Stale bytes may follow the NUL. Programs are saved as UTF-8 or in a Windows code page."""
    data = data.partition(b"\0")[0]
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
