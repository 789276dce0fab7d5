"""OpenSSH and pyftpdlib on loopback, and a link to them that can break."""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.conftest import require
from tests.support import eventually, free_port

PASSWORD = "s3cret/@word"

FTPS = """
import io, os, sys
from pyftpdlib.filesystems import AbstractedFS
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import TLS_FTPHandler
from pyftpdlib.servers import FTPServer

port, root, password = sys.argv[1:]
die = os.path.abspath("die")

class Dying(io.FileIO):
    def write(self, data):
        super().write(data)
        if self.tell() > 20_000 and os.path.exists(die):
            os._exit(1)

class Files(AbstractedFS):
    def open(self, name, mode):
        return Dying(name, mode)

class Handler(TLS_FTPHandler):
    certfile, keyfile, abstracted_fs = root + "/server.pem", root + "/server.key", Files
    tls_control_required = tls_data_required = True
    auth_failed_timeout = 0
    authorizer = DummyAuthorizer()

Handler.authorizer.add_user("solar", password, root, perm="elradfmw")
FTPServer(("127.0.0.1", int(port)), Handler).serve_forever()
"""


@contextmanager
def serving(command, port, folder):
    def answers():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as server:
        try:
            eventually(answers)
            yield
        finally:
            server.terminate()


class Ftps:
    def __init__(self, folder):
        self.folder, self.port, self.site = folder, free_port(), folder / "site"
        subject = ("-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1")
        key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", "server.key")
        command = ["openssl", "req", "-x509", *key, *subject, "-out", "server.pem"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        self.to = f"to: 'ftps://solar@127.0.0.1:{self.port}/site'"
        self.login = f"password: '{PASSWORD}'"
        self.wrong_login = "password: s3cret-not"
        self.trust = f"certificate: {folder}/server.pem"

    def running(self, *, dying=False):
        (self.folder / "die").touch() if dying else (self.folder / "die").unlink(missing_ok=True)
        return serving([sys.executable, "-c", FTPS, str(self.port), self.folder, PASSWORD], self.port, self.folder)


class Sftp:
    def __init__(self, folder):
        self.sshd = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
        require(self.sshd, "OpenSSH's server is not installed")
        self.folder, self.port, self.site = folder, free_port(), folder / "site"
        for name in ("host", "user", "stranger"):
            subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / name], check=True)
        self.to = f"to: 'sftp://{getpass.getuser()}@127.0.0.1:{self.port}{self.site}'"
        self.login = f"key: {folder}/user"
        self.wrong_login = f"key: {folder}/stranger"
        self.trust = f"host_key: '{self.fingerprint('host')}'"

    def fingerprint(self, name):
        return subprocess.check_output(["ssh-keygen", "-lf", self.folder / name], text=True).split()[1]

    @contextmanager
    def running(self, *, dying=False):
        if os.geteuid() == 0:
            Path("/run/sshd").mkdir(exist_ok=True)
        port = free_port() if dying else self.port
        options = {
            "ListenAddress": f"127.0.0.1:{port}",
            "HostKey": self.folder / "host",
            "AuthorizedKeysFile": self.folder / "user.pub",
            "AuthenticationMethods": "publickey",
            "PidFile": "none",
            "StrictModes": "no",
            "Subsystem": "sftp internal-sftp",
            "ForceCommand": "internal-sftp",
        }
        (self.folder / "sshd.conf").write_text("".join(f"{name} {value}\n" for name, value in options.items()))
        with serving([self.sshd, "-D", "-e", "-f", self.folder / "sshd.conf"], port, self.folder):
            if dying:
                listener = socket.create_server(("127.0.0.1", self.port))
                threading.Thread(target=_relay, args=(listener, port, 60_000), daemon=True).start()
            yield


def _relay(listener, port, most):
    """Passes one client's bytes on, and ends both connections after so many."""

    def answer():
        with suppress(OSError):
            while data := server.recv(65536):
                client.sendall(data)

    with listener:
        client, _ = listener.accept()
    with client, socket.create_connection(("127.0.0.1", port)) as server:
        threading.Thread(target=answer, daemon=True).start()
        while most > 0 and (data := client.recv(4096)):
            server.sendall(data)
            most -= len(data)
        for end in (client, server):
            end.shutdown(socket.SHUT_RDWR)
