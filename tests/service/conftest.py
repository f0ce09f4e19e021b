import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.support.running import require
from tests.support.service import KEYS


@pytest.fixture
def client(service):
    with service.client(KEYS["first"]) as client:
        yield client


@pytest.fixture(scope="session")
def postgresql():
    """A cluster of its own, on loopback."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    tools, user = Path(require(found, "PostgreSQL")).resolve().parent, "postgres" if os.geteuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:

        def run(tool, *arguments):
            subprocess.run(
                [tools / tool, "-D", folder, *arguments], user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL
            )

        if user:
            shutil.chown(folder, user)
        run("initdb", "-A", "trust", "-U", "test", "-E", "UTF8", "--no-sync")
        run("pg_ctl", "-w", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        yield f"postgresql://test@127.0.0.1:{port}"
        run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database(request):
    def create():
        if request.param == "sqlite":
            return None
        url, name = request.getfixturevalue("postgresql"), f"jobs_{uuid.uuid4().hex}"
        engine = sa.create_engine(f"{url}/postgres".replace(":", "+pg8000:", 1), isolation_level="AUTOCOMMIT")
        with engine.connect() as connection:
            connection.exec_driver_sql(f"create database {name}")
        engine.dispose()
        return f"{url}/{name}"

    return create
