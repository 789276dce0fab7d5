"""One link for all the instruments of a process that are at the same address."""

import contextlib
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

from stationd_drivers.messages import _
from stationd_drivers.protocol import InstrumentError


class Shared:
    """A link that its users take turns on. It is let go when the last of them leaves."""

    def __init__(self, place: Hashable, mode: str = "") -> None:
        self.place = place
        self.mode = mode
        """The settings on which all its users must agree, such as the speed."""
        self.users: dict[object, frozenset[str]] = {}
        """Each with the names of its channels."""
        self._lock = threading.RLock()

    def disconnect(self) -> None:
        """Release the port or socket. Called during a turn."""

    @contextlib.contextmanager
    def turn(self, user: object) -> Iterator[None]:
        while not self._lock.acquire(timeout=0.1):
            self.check(user)
        try:
            self.check(user)
            yield
        finally:
            if not self.users:
                self.disconnect()
            self._lock.release()

    def check(self, user: object) -> None:
        """A call that waits asks this often, so that closing its driver from another thread frees it."""
        if user not in self.users:
            raise InstrumentError(_("the link is not open."))

    def leave(self, user: object, *, broken: bool = False) -> None:
        """With `broken`, the other users get a new connection too."""
        self.users.pop(user, None)
        if (broken or not self.users) and self._lock.acquire(timeout=1):
            try:
                if broken or not self.users:
                    self.disconnect()
            finally:
                self._lock.release()


SharedT = TypeVar("SharedT", bound=Shared)

_links: weakref.WeakSet[Shared] = weakref.WeakSet()
_joining = threading.Lock()


def join(new: SharedT, user: object, channels: Iterable[str], clash: Callable[[SharedT], str]) -> SharedT:
    """Join the link that is already at the place of `new`, or else `new`. `clash` words a conflict of settings.

    A second driver for the very same channels is a second run of the station. It gets a link of its own, and so
    meets the port's lock as any other program would.
    """
    names = frozenset(channels)
    with _joining:
        here = [link for link in _links if isinstance(link, type(new)) and link.place == new.place]
        in_use = [link for link in here if link.users and not (names and names in list(link.users.values()))]
        if in_use and in_use[0].mode != new.mode:
            raise InstrumentError(clash(in_use[0]))
        idle = [link for link in here if not link.users and link.mode == new.mode]
        link = [*in_use, *idle, new][0]
        link.users[user] = names
        _links.add(link)
        return link
