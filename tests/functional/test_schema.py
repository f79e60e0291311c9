"""Stored formats: the database's schema and the state directory."""

import sqlalchemy as sa
import testtools
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from storagemig.db import schema
from storagemig.db.models.base import Base
from storagemig.errors import StartupError
from tests.functional import databases
from tests.functional.cloud import Cloud


def contents(db):
    """Every table's columns, keys, indexes and rows."""
    tables = sa.MetaData()
    with db.engine.connect() as connection:
        tables.reflect(connection)
        return {
            name: (
                {
                    column.name: (str(column.type), column.nullable, bool(column.server_default))
                    for column in table.columns
                },
                {(key.name, *key.columns.keys()) for key in table.constraints | table.indexes},
                {
                    (key.parent.name, key.target_fullname, key.ondelete)
                    for key in table.foreign_keys
                },
                connection.execute(table.select()).all(),
            )
            for name, table in tables.tables.items()
        }


class SchemaTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        url, drop = databases.create()
        self.addCleanup(drop)
        self.db = databases.connect(url)
        self.addCleanup(self.db.close)

    def refusal(self, function):
        return str(self.assertRaises(StartupError, function, self.db))

    def test_the_migrations_make_exactly_the_models_tables(self):
        self.assertIn("empty; run `storagemig-manage db upgrade`", self.refusal(schema.check))
        first, *_ = versions = schema.known_versions()
        with self.db.engine.begin() as connection:
            config = schema.alembic_config(connection)
            command.upgrade(config, first)
        self.assertEqual([versions[-1]], ScriptDirectory.from_config(config).get_heads())
        self.assertIn(f"at version {first}; run", self.refusal(schema.check))

        schema.upgrade(self.db)

        schema.check(self.db)
        with self.db.engine.connect() as connection:
            context = MigrationContext.configure(connection, opts={"compare_type": True})
            self.assertEqual([], compare_metadata(context, Base.metadata))

    def test_a_new_database_is_the_same_as_a_migrated_one(self):
        url, drop = databases.create()
        self.addCleanup(drop)
        migrated = databases.connect(url)
        self.addCleanup(migrated.close)
        with migrated.engine.begin() as connection:
            command.upgrade(schema.alembic_config(connection), "head")

        schema.upgrade(self.db)

        self.assertEqual(contents(migrated), contents(self.db))

    def test_a_newer_database_is_refused(self):
        with self.db.engine.begin() as connection:
            connection.execute(sa.text("CREATE TABLE alembic_version (version_num VARCHAR(32))"))
            connection.execute(sa.text("INSERT INTO alembic_version VALUES ('9999')"))
        for function in schema.check, schema.upgrade:
            self.assertIn("9999, from a newer storagemig", self.refusal(function))


class StateDirectoryTest(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.cloud = self.useFixture(Cloud(only=["alpha"]))

    def test_a_newer_one_is_refused_and_left_alone(self):
        self.cloud.stop()
        (self.cloud.state_dir / "format").write_text("2\n")
        refusal = self.assertRaises(StartupError, self.cloud.start)
        self.assertIn("has format 2, from a newer storagemig", str(refusal))
        self.assertEqual("2\n", (self.cloud.state_dir / "format").read_text())

    def test_only_one_service_uses_it_at_a_time(self):
        refusal = self.assertRaises(StartupError, self.cloud.start)
        self.assertIn("already serving", str(refusal))
