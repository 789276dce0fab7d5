"""Where files go: a folder, or one on an SFTP or FTPS server. A file appears under its name only when it is whole."""

import base64
import errno
import ftplib
import hashlib
import logging
import shutil
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote, urlsplit

from stationd.config.publish import PublishSettings
from stationd.config.values import expand
from stationd.errors import StationdError, missing_extra
from stationd.files import publish
from stationd.messages import _, message_of

TIMEOUT = 60
"""Seconds for which a server may say nothing."""


class PublishError(StationdError):
    """A destination cannot be used now."""


class Place(Protocol):
    def sizes(self, names: list[str]) -> dict[str, int]:
        """Of those of these files that are there."""

    def put(self, source: Path, name: str) -> None: ...


@dataclass(frozen=True)
class _Address:
    host: str
    port: int
    folder: str
    user: str
    password: str = field(repr=False)


@contextmanager
def open_place(settings: PublishSettings, folder: Path) -> Iterator[Place]:
    """Relative paths start at `folder`. Whatever fails inside becomes a PublishError that has no secret in it."""
    try:
        to = expand(settings.to.get_secret_value()).strip()
        password = expand(settings.password.get_secret_value()) if settings.password else ""
    except ValueError as error:
        raise PublishError(message_of(error)) from None
    try:
        if to.startswith("sftp://"):
            yield from _sftp(settings, _address(to, 22, password), folder)
        elif to.startswith("ftps://"):
            yield from _ftps(settings, _address(to, 21, password), folder)
        elif "://" in to:
            raise PublishError(_("write a folder, or an address that starts with sftp:// or ftps://"))
        else:
            yield _Folder(folder / Path(to).expanduser())
    except (OSError, EOFError, ftplib.Error) as error:
        raise PublishError(_cause(error)) from None


def _cause(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return _(
            "the server's certificate is not trusted ({reason}). "
            "If it is the right one, name its file in `certificate:`",
            reason=error.verify_message,
        )
    if isinstance(error, OSError) and error.errno == errno.EROFS:
        return _("the folder is read-only. Under systemd, run `sudo make service` again, which allows it")
    if isinstance(error, TimeoutError):
        return _("the server stopped answering")
    return message_of(error) or _("the server closed the connection")


def _address(url: str, port: int, password: str) -> _Address:
    try:
        parts = urlsplit(url)
        if not parts.hostname or "@" in parts.path + parts.query + parts.fragment:
            raise ValueError
        typed = unquote(parts.username or ""), password or unquote(parts.password or "")
        return _Address(parts.hostname, parts.port or port, unquote(parts.path), *typed)
    except ValueError:
        raise PublishError(
            _("the address is not like sftp://USER@HOST/FOLDER. Give the password apart, in `password:`")
        ) from None


def _partial(name: str) -> str:
    # Always the same, so that the next try replaces what a broken one left.
    return f".{name}.partial"


class _Folder:
    def __init__(self, path: Path) -> None:
        if not path.parent.is_dir():  # a share that is not mounted must not fill this PC's disk
            raise PublishError(_("{folder} does not exist. Make it, or mount its disk", folder=path.parent))
        if not path.is_dir():
            path.mkdir()
            path.chmod(0o755)
        self.path = path

    def sizes(self, names: list[str]) -> dict[str, int]:
        return {name: (self.path / name).stat().st_size for name in names if (self.path / name).is_file()}

    def put(self, source: Path, name: str) -> None:
        partial = self.path / _partial(name)
        try:
            shutil.copyfile(source, partial)
            with suppress(PermissionError):  # a Windows share has no modes
                partial.chmod(0o644)
            publish(partial, self.path / name)
        finally:
            partial.unlink(missing_ok=True)


def _sftp(settings: PublishSettings, address: _Address, folder: Path) -> Iterator[Place]:
    try:
        import paramiko
    except ImportError:
        raise PublishError(missing_extra("sftp")) from None

    class CheckFingerprint(paramiko.MissingHostKeyPolicy):
        def missing_host_key(self, client: Any, hostname: str, key: Any) -> None:
            found = _fingerprint(key.asbytes())
            if not settings.host_key:
                advice = _("the server's key is not known. If it is {key}, write `host_key: {key}`", key=found)
                raise PublishError(advice)
            if found != settings.host_key.strip().rstrip("="):
                raise _other_key(found)

    logging.getLogger("paramiko").setLevel(logging.CRITICAL)
    with paramiko.SSHClient() as client:
        known = [folder / settings.known_hosts] if settings.known_hosts else _known_hosts()
        for path in () if settings.host_key else known:
            client.load_system_host_keys(str(path.expanduser()))
        client.set_missing_host_key_policy(CheckFingerprint())
        try:
            client.connect(
                address.host,
                address.port,
                address.user or None,
                address.password or None,
                key_filename=str(folder / Path(settings.key).expanduser()) if settings.key else None,
                look_for_keys=not (settings.key or address.password),
                allow_agent=False,
                timeout=TIMEOUT,
                banner_timeout=TIMEOUT,
                auth_timeout=TIMEOUT,
                channel_timeout=TIMEOUT,
            )
            with client.open_sftp() as link:
                if channel := link.get_channel():
                    channel.settimeout(TIMEOUT)
                yield _Sftp(link, address.folder.removeprefix("/~/") or ".")
        except paramiko.BadHostKeyException as error:
            raise _other_key(_fingerprint(error.key.asbytes())) from None
        except paramiko.AuthenticationException:
            raise PublishError(_("the server refused the user, the password or the key")) from None
        except (paramiko.SSHException, paramiko.SFTPError) as error:
            raise PublishError(_("the SFTP connection failed: {error}", error=error)) from None


def _known_hosts() -> list[Path]:
    found = []
    for path in (Path("~/.ssh/known_hosts"), Path("/etc/ssh/ssh_known_hosts")):
        with suppress(OSError, RuntimeError):  # the service has no home folder
            found += [path] * path.expanduser().is_file()
    return found


def _fingerprint(key: bytes) -> str:
    """As `ssh-keygen -l` prints it."""
    return "SHA256:" + base64.b64encode(hashlib.sha256(key).digest()).decode().rstrip("=")


def _other_key(found: str) -> PublishError:
    return PublishError(
        _("the server's key is {key}, which is not the known one. Ask its administrator whether it changed", key=found)
    )


class _Sftp:
    def __init__(self, link: Any, folder: str) -> None:
        self.link = link
        try:
            link.chdir(folder)
        except FileNotFoundError:
            link.mkdir(folder, 0o755)
            link.chdir(folder)

    def sizes(self, names: list[str]) -> dict[str, int]:
        return {one.filename: one.st_size for one in self.link.listdir_attr() if one.filename in names}

    def put(self, source: Path, name: str) -> None:
        self.link.put(str(source), _partial(name), confirm=True)
        try:
            self.link.posix_rename(_partial(name), name)
        except OSError:  # a server other than OpenSSH may not rename onto a file
            with suppress(FileNotFoundError):
                self.link.remove(name)
            self.link.rename(_partial(name), name)


class _FtpOverTls(ftplib.FTP_TLS):
    def ntransfercmd(self, cmd: str, rest: int | str | None = None) -> tuple[socket.socket, int | None]:
        """vsftpd and FileZilla want the data's connection to resume the TLS session of the commands'."""
        connection, size = ftplib.FTP.ntransfercmd(self, cmd, rest)
        session = getattr(self.sock, "session", None)
        return self.context.wrap_socket(connection, server_hostname=self.host, session=session), size


def _ftps(settings: PublishSettings, address: _Address, folder: Path) -> Iterator[Place]:
    trusted = folder / Path(settings.certificate).expanduser() if settings.certificate else None
    if trusted and not trusted.is_file():
        raise PublishError(_("{path} does not exist", path=trusted))
    link = _FtpOverTls(context=ssl.create_default_context(cafile=trusted), timeout=TIMEOUT)
    try:
        link.connect(address.host, address.port)
        link.auth()  # before the password, and with no way back to plain FTP
        try:
            link.login(address.user, address.password)
        except (ftplib.error_perm, ValueError):
            raise PublishError(_("the server refused the user, the password or the key")) from None
        link.prot_p()
        yield _Ftps(link, address.folder.removeprefix("/~/") or ".")
    finally:
        link.close()


class _Ftps:
    def __init__(self, link: ftplib.FTP, folder: str) -> None:
        self.link = link
        try:
            link.cwd(folder)
        except ftplib.error_perm:
            link.mkd(folder)
            link.cwd(folder)
        link.voidcmd("TYPE I")

    def sizes(self, names: list[str]) -> dict[str, int]:
        found = {}
        for name in names:
            with suppress(ftplib.error_perm):
                found[name] = self.link.size(name) or 0
        return found

    def put(self, source: Path, name: str) -> None:
        with source.open("rb") as file:
            self.link.storbinary(f"STOR {_partial(name)}", file)
        if self.link.size(_partial(name)) != source.stat().st_size:
            raise PublishError(_("the server kept only a part of {file}. Its disk may be full", file=name))
        try:
            self.link.rename(_partial(name), name)
        except ftplib.error_perm:  # a Windows server does not rename onto a file
            self.link.delete(name)
            self.link.rename(_partial(name), name)
