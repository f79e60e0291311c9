"""Taking over a destination that the engine did not write, but that once held nothing stray."""

import os
import stat
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from storagemig.drivers.files.engine.copying import ledger
from storagemig.drivers.files.engine.data import Baseline
from storagemig.drivers.files.engine.system import nodes


def adopt(
    destination: Path, baseline: Baseline, ledger_path: Path, tick: Callable[[], None]
) -> None:
    """Enter in the ledger the files that are as they were then, so that they are not set aside.

    A file keeps its ctime when its directory is moved in, so none is believed below a directory
    that has changed. This comes before the pass, whose own work changes directories.
    """
    then = int(baseline.taken_at * 1e9)

    def unchanged(info: os.stat_result) -> bool:
        return info.st_ctime_ns < then

    # What a failure leaves out is only set aside needlessly.
    with (
        suppress(OSError),
        closing(ledger.Ledger(ledger_path)) as known,
        nodes.Cursor(destination) as cursor,
    ):
        if cursor.info.st_ino != baseline.inode:
            return
        cursor.check_inodes = True
        for _, _, info in nodes.walk(cursor, lambda _, __, info: unchanged(info)):
            tick()
            if unchanged(info) and not stat.S_ISDIR(info.st_mode) and not known.find(info):
                known.note(info, ledger.UNKNOWN, ledger.UNKNOWN)
