"""An empty, up-to-date database for each test, without running the migrations each time."""

import atexit
import functools
import os
import shutil
import tempfile
import urllib.parse

import sqlalchemy as sa

from storagemig.conf import loading
from storagemig.db import schema
from storagemig.db.database import Database
from storagemig.db.models.base import Base

SERVER = os.environ.get("STORAGEMIG_TEST_DATABASE")


def fresh(state_dir):
    """Return the URL of an empty database."""
    if not SERVER:
        state_dir.mkdir()
        shutil.copy(_sqlite_template(), state_dir / "storagemig.db")
        return f"sqlite:///{urllib.parse.quote(str(state_dir))}/storagemig.db"
    url, engine = _own_database()
    with engine.begin() as connection:
        for table in reversed(Base.metadata.sorted_tables):
            connection.execute(table.delete())
    return url


def upgraded(url):
    db = Database(loading.load(defaults={"database": {"connection": url}}))
    schema.upgrade(db)
    db.close()
    return url


def create(server, name):
    """Make a database on a server. Returns its URL, and the function that drops it."""
    engine = sa.create_engine(server, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    force = " WITH (FORCE)" if engine.dialect.name == "postgresql" else ""

    def run(statement):
        with engine.connect() as connection:
            connection.execute(sa.text(statement))

    drop = functools.partial(run, f"DROP DATABASE IF EXISTS {name}{force}")
    drop()
    run(f"CREATE DATABASE {name}")
    return engine.url.set(database=name).render_as_string(hide_password=False), drop


@functools.cache
def _sqlite_template():
    directory = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, directory)
    upgraded(f"sqlite:///{directory}/template.db")
    return f"{directory}/template.db"


@functools.cache
def _own_database():
    url, drop = create(SERVER, f"storagemig_test_{os.getpid()}")
    atexit.register(drop)
    return upgraded(url), sa.create_engine(url, poolclass=sa.NullPool)
