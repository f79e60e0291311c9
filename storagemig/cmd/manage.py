"""Create, upgrade or inspect the database."""

import argparse
import functools
import threading
from collections.abc import Sequence
from pathlib import Path

from storagemig.cmd import startup

PROGRAM = "storagemig-manage"


def main() -> int:
    parser = startup.parser(PROGRAM, __doc__)
    parser.add_argument("subject", choices=["db"])
    parser.add_argument("command", choices=["upgrade", "version"])
    args = parser.parse_args()
    paths = startup.config_files(args.config_file)
    return startup.run(PROGRAM, paths, functools.partial(_manage, args, paths))


def _manage(args: argparse.Namespace, paths: Sequence[Path], stop: threading.Event) -> None:
    from storagemig.conf import loading
    from storagemig.db import schema
    from storagemig.db.database import Database

    db = Database(loading.load(paths))
    if args.command == "upgrade":
        schema.upgrade(db)
    print(schema.version(db) or "empty")
    db.close()
