"""A real PostgreSQL server on loopback. Import both fixtures to use `database`."""

import contextlib
import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import pytest

PASSWORD = "s3cret-w0rd"


def programs_folder():
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].resolve().parent if found else pytest.skip("PostgreSQL is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def _unprivileged():
    return {"user": "postgres"} if os.geteuid() == 0 else {}


class Postgres:
    def __init__(self, *, durable=False):
        self._programs = programs_folder()
        self._durable = durable
        self._names = itertools.count()
        # The server refuses to run as root, and its own user cannot enter pytest's folders.
        self._user = _unprivileged()
        self._folder = Path(tempfile.mkdtemp(prefix="unimeter-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, **self._user)
        options = "-D data -U tester --pwfile password -A scram-sha-256 -E UTF8 --no-locale -N"
        subprocess.run(
            [self._programs / "initdb", *options.split()],
            cwd=self._folder,
            check=True,
            capture_output=True,
            **self._user,
        )
        self.port = free_port()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()
        shutil.rmtree(self._folder)

    def url(self, name="postgres"):
        return f"postgresql://tester:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        name = f"plant{next(self._names)}"
        sql(self.url(), f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        deadline = time.monotonic() + 60
        self._launch()
        while True:
            try:
                return sql(self.url(), "SELECT 1")
            except psycopg.OperationalError:
                assert time.monotonic() < deadline, (self._folder / "log").read_text()
                time.sleep(0.05)
                if self._process.poll() is not None:  # A killed server's children linger.
                    self._launch()

    def _launch(self):
        options = f"-D data -h 127.0.0.1 -p {self.port} -c unix_socket_directories="
        options += " -c timezone=Asia/Shanghai" + ("" if self._durable else " -c fsync=off")
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [self._programs / "postgres", *options.split()],
                cwd=self._folder,
                stderr=log,
                **self._user,
            )

    def kill(self):
        """As a crash would: the server and each of its processes, with no chance to tidy up."""
        children = sql(self.url(), "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()")
        self._process.kill()
        for (child,) in children:
            with contextlib.suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
        self._process.wait()


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@contextlib.contextmanager
def pgbouncer(server, url):
    """The URL of a pool in front of that database. Each transaction gets a session wiped clean."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("PgBouncer is not installed")
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, "users").write_text(f'"tester" "{PASSWORD}"\n')
        Path(folder, "pool.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = plain\nauth_file = users\npool_mode = transaction\n"
            "server_reset_query_always = 1\n"
        )
        pool = subprocess.Popen(
            [program, "pool.ini"], cwd=folder, stderr=subprocess.DEVNULL, **_unprivileged()
        )
        try:
            while pool.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            yield url.replace(f":{server.port}/", f":{port}/")
        finally:
            pool.kill()
            pool.wait()


_running = []


@pytest.fixture(scope="session")
def postgres():
    """One server for the process, however many modules import this fixture."""
    with contextlib.ExitStack() as stack:
        if not _running:
            _running.append(stack.enter_context(Postgres()))
        yield _running[0]


@pytest.fixture
def database(postgres):
    """The URL of an empty database."""
    url = postgres.new_database()
    yield url
    # Its 300 files go quickly now. Once the system has written them out, deleting them is slow.
    sql(postgres.url(), f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")
