"""Write the next alembic revision from what the models have and the database lacks.

Usage: python tools/new_revision.py "Add volumes"
"""

import subprocess
import sys
import tempfile

from alembic import command
from alembic.operations import ops

from storagemig.conf import loading
from storagemig.db import schema
from storagemig.db.database import Database
from storagemig.db.models import base


def render_type(kind, item, context):
    named = {"TIMESTAMP": base.TIMESTAMP, "LONG_TEXT": base.LONG_TEXT}
    for name, known in named.items():
        if kind == "type" and repr(item) == repr(known) and item._variant_mapping:
            return name
    return False


def add_table_options(context, revision, directives):
    for operation in directives[0].upgrade_ops.ops:
        if isinstance(operation, ops.CreateTableOp):
            operation.kw.update(base.TABLE_OPTIONS)


def main(message):
    versions = schema.known_versions()
    with tempfile.TemporaryDirectory() as directory:
        url = f"sqlite:///{directory}/scratch.db"
        db = Database(loading.load(defaults={"database": {"connection": url}}))
        with db.engine.begin() as connection:
            config = schema.alembic_config(connection)
            command.upgrade(config, "head")  # schema.upgrade would make it from the models
            config.attributes["options"] = {"render_item": render_type}
            script = command.revision(
                config,
                message,
                autogenerate=True,
                rev_id=f"{len(versions) + 1:04}",
                process_revision_directives=add_table_options,
            )
    with open(script.path) as file:
        lines = [line for line in file if "# ###" not in line]
    options = "mysql_charset='utf8mb4',\n    mysql_collate='utf8mb4_bin'"
    with open(script.path, "w") as file:
        file.write("".join(lines).replace(options, "**TABLE_OPTIONS"))
    for fix in ["format"], ["check", "--fix"]:
        subprocess.run([sys.executable, "-m", "ruff", *fix, "-q", script.path], check=False)


if __name__ == "__main__":
    main(sys.argv[1])
