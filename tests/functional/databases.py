"""An empty, up-to-date database for each test, without running the migrations each time.

Databases are emptied and used again with their engines, which keeps the compiled statements.
"""

import atexit
import functools
import itertools
import os
import shutil
import tempfile
import urllib.parse

import fixtures
import sqlalchemy as sa

from storagemig.conf import loading
from storagemig.db import schema
from storagemig.db.database import Database
from storagemig.db.models.base import Base

SERVER = os.environ.get("STORAGEMIG_TEST_DATABASE")
_numbers = itertools.count()
_spare = []


class Empty(fixtures.Fixture):
    """A ``url`` and an ``engine``, which are this test's alone until it ends."""

    def _setUp(self):
        self.url, db = spare = _spare.pop() if _spare else _make()
        self.engine = db.engine
        with db.write() as session:
            for table in reversed(Base.metadata.sorted_tables):
                session.execute(table.delete())
        self.addCleanup(_spare.append, spare)


def create(server=SERVER):
    """Make a database with no tables. Returns its URL, and the function that drops it."""
    if not server:
        directory = tempfile.mkdtemp()
        url = f"sqlite:///{urllib.parse.quote(directory)}/test.db"
        return url, functools.partial(shutil.rmtree, directory)
    name = f"storagemig_test_{os.getpid()}_{next(_numbers)}"
    engine = sa.create_engine(server, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    force = " WITH (FORCE)" if engine.dialect.name == "postgresql" else ""

    def run(statement):
        with engine.connect() as connection:
            connection.execute(sa.text(statement))

    drop = functools.partial(run, f"DROP DATABASE IF EXISTS {name}{force}")
    drop()
    run(f"CREATE DATABASE {name}")
    return engine.url.set(database=name).render_as_string(hide_password=False), drop


def connect(url):
    options = {"connection": url, "sqlite_synchronous": False}
    return Database(loading.load(defaults={"database": options}))


def _make():
    url, drop = create()
    atexit.register(drop)
    db = connect(url)
    atexit.register(db.close)
    schema.upgrade(db)
    return url, db
