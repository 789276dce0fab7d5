"""A temporary PostgreSQL cluster, reached through a socket in its own folder, and things to put in front of it."""

import itertools
import os
import pwd
import select
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def find_binaries():
    """The folder that holds initdb. Debian keeps it off the PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    found = shutil.which("initdb") or next(reversed(debian), None)
    return Path(found).resolve().parent if found else None


def find_pgbouncer():
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


class Cluster:
    def __init__(self, *, durable=False):
        self.binaries = find_binaries()
        self.folder = Path(tempfile.mkdtemp(prefix="stationd-pg-"))
        self._options = f"-k {self.folder} -c listen_addresses='' -c fsync={'on' if durable else 'off'}"
        self._names = itertools.count()
        self._owner = {}
        if os.geteuid() == 0:  # the server refuses to run as root
            user = pwd.getpwnam("nobody")
            os.chown(self.folder, user.pw_uid, user.pw_gid)
            self._owner = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
        self._run("initdb", "--no-sync", "--auth=trust", "--username=stationd", "--encoding=UTF8", "--no-locale")
        self.start()

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--log", self.folder / "log", "-o", self._options)

    def stop(self, mode="fast"):
        """`immediate` is a crash, from which the next start recovers."""
        self._run("pg_ctl", "stop", "--wait", "--mode", mode)

    def remove(self):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.stop("immediate")
        shutil.rmtree(self.folder)

    def new_database(self, options=""):
        """The URL of an empty database."""
        import psycopg

        name = f"test{next(self._names)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def processes(self):
        postmaster = int((self.folder / "data" / "postmaster.pid").read_text().split()[0])
        return [postmaster, *map(int, Path(f"/proc/{postmaster}/task/{postmaster}/children").read_text().split())]

    @contextmanager
    def frozen(self):
        """The server keeps its connections open, and answers nothing."""
        with ExitStack() as stack:
            for _ in range(2):  # again, for any that began before the first was stopped
                for pid in self.processes():
                    stack.callback(_signal, pid, signal.SIGCONT)
                    _signal(pid, signal.SIGSTOP)
            yield

    @contextmanager
    def pooled(self, url, servers=2, clients=100):
        """The database's URL through PgBouncer in transaction mode, and that process."""
        settings = self.folder / "pgbouncer.ini"
        (self.folder / "users.txt").write_text('"stationd" ""\n')
        settings.write_text(
            f"[databases]\n* = host={self.folder}\n[pgbouncer]\nunix_socket_dir = {self.folder}\nlisten_port = 6432\n"
            f"auth_type = trust\nauth_file = {self.folder}/users.txt\npool_mode = transaction\n"
            f"default_pool_size = {servers}\nmax_client_conn = {clients}\n"
            "server_round_robin = 1\nlisten_backlog = 4096\n"
        )
        with subprocess.Popen([find_pgbouncer(), "-q", settings], cwd=self.folder, **self._owner) as process:
            try:
                while not (self.folder / ".s.PGSQL.6432").exists():
                    assert process.poll() is None, "PgBouncer did not start"
                    time.sleep(0.02)
                yield f"{url}&port=6432", process
            finally:
                process.kill()
                (self.folder / ".s.PGSQL.6432").unlink(missing_ok=True)

    def _url(self, name):
        return f"postgresql://stationd@/{name}?host={self.folder}"

    def _run(self, program, *arguments):
        command = [self.binaries / program, "-D", self.folder / "data", *arguments]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, **self._owner)
        assert done.returncode == 0, done.stdout + done.stderr


def _signal(pid, number):
    with suppress(ProcessLookupError):
        os.kill(pid, number)


class Meter:
    """A proxy in front of a cluster. It keeps what passes, and counts each turn of a client as a round trip."""

    def __init__(self, cluster, url):
        self.url = f"{url}&port=5433"
        self.passed = []
        self._server, self._path = cluster.folder / ".s.PGSQL.5432", cluster.folder / ".s.PGSQL.5433"
        self._listener = socket.create_server(str(self._path), family=socket.AF_UNIX)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        self._path.unlink()

    def take(self):
        """The round trips and the bytes in both directions since the last call."""
        passed, self.passed = self.passed, []
        turns = [from_client for from_client, _ in itertools.groupby(passed, lambda piece: piece[0])]
        return sum(turns), sum(len(data) for _, data in passed)

    def _serve(self):
        peers = {}
        while not self._closing:
            for ready in select.select([self._listener, *peers], [], [], 0.05)[0]:
                if ready is self._listener:
                    client, server = ready.accept()[0], socket.socket(socket.AF_UNIX)
                    server.connect(str(self._server))
                    peers |= {client: (server, True), server: (client, False)}
                elif ready in peers and not self._forward(ready, *peers[ready]):
                    for end in (peers[ready][0], ready):
                        del peers[end]
                        end.close()
        for end in (self._listener, *peers):
            end.close()

    def _forward(self, source, target, from_client):
        with suppress(OSError):
            if data := source.recv(1 << 16):
                self.passed.append((from_client, data))
                target.sendall(data)
                return True
        return False
