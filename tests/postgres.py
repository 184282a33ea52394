"""A throwaway PostgreSQL server on loopback. Import `postgres_url` where a test needs it."""

import atexit
import functools
import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def postgres_url():
    """The URL of an empty database. Each module that imports this fixture gets its own."""
    return fresh_database()


def fresh_database():
    """The URL of another empty database, on this process's one server."""
    port, name = _server(), f"test_{uuid.uuid4().hex}"
    import psycopg

    with psycopg.connect(host="127.0.0.1", port=port, user="postgres", autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
    return f"postgresql+psycopg://postgres@127.0.0.1:{port}/{name}"


def _binaries():
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if found[-1]:
        return Path(found[-1]).parent
    give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    return give_up("needs PostgreSQL's server programs (initdb and pg_ctl)")


@functools.cache
def _server():
    binaries, folder = _binaries(), Path(tempfile.mkdtemp(prefix="riskwatch-postgres-"))
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
    if user:
        shutil.chown(folder, user)

    def run(program, *args):
        command = [binaries / program, "-D", folder / "data", *args]
        subprocess.run(command, user=user, cwd=folder, check=True, capture_output=True)

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
    options = f"-p {port} -h 127.0.0.1 -k {folder} -c fsync=off"
    run("pg_ctl", "-o", options, "-l", folder / "log", "-w", "start")
    atexit.register(run, "pg_ctl", "-m", "immediate", "-w", "stop")
    return port
