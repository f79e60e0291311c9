"""Running passes over several trees together, and making what they wrote durable."""

import os
import shutil
import stat
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from storagemig.drivers.files.engine.copying.passes import Pass
from storagemig.drivers.files.engine.copying.sides import MOST_FLUSHED_SINGLY
from storagemig.drivers.files.engine.copying.writeback import WritesLost
from storagemig.drivers.files.engine.errors import (
    EngineError,
    OverBudget,
    Superseded,
    Unfaithful,
    explained,
    listed,
)
from storagemig.drivers.files.engine.system import linux, nodes, records
from storagemig.drivers.files.engine.system.nodes import Cursor, Node
from storagemig.drivers.files.engine.system.ownership import Claim
from storagemig.drivers.files.engine.system.remote_points import reach


def run(claim: Claim, passes: Sequence[Pass]) -> None:
    """One tree's failure does not stop the others: it is left in that pass's ``error``."""
    marker = claim.state_dir / "unflushed"
    inherited = marker.exists()
    marker.touch(0o600)
    # Every tree is surveyed first, so that all the stale files go before any room is needed.
    for step in (Pass.survey, Pass.copy):
        for each in passes:
            if each.error is None:
                started = time.monotonic()
                with _noting_failure(each):
                    step(each, claim.lock_fd)
                each.seconds += time.monotonic() - started
    if any(each.counts.files_total and each.sweeping for each in passes):
        reach("engine.copy.written")
    _flush([each for each in passes if each.started_writing], everything=inherited)
    marker.unlink()
    for each in passes:
        if each.log.problems and each.error is None:
            each.error = Unfaithful(
                f"Cannot make a faithful copy of {listed(each.log.problems)}. "
                "Correct or remove that, or run as root."
            )


@contextmanager
def _noting_failure(each: Pass) -> Iterator[None]:
    try:
        yield
    except (Superseded, OverBudget):
        raise
    except EngineError as error:
        each.error, each.log.touched = error, None
    except OSError as error:
        if isinstance(error, WritesLost):
            shutil.rmtree(each.rules.ledger, ignore_errors=True)
            error.filename = each.shadow.destination
        each.error, each.log.touched = explained(error), None


def _flush(passes: Sequence[Pass], *, everything: bool) -> None:
    """Flush a few files singly, since ``syncfs`` also waits for everyone else's dirty pages."""
    everything |= sum(len(each.log.touched or ()) for each in passes) > MOST_FLUSHED_SINGLY
    flushed: set[int] = set()
    for each in passes:
        if not everything and each.log.touched == {} and not each.made_root:
            continue
        with _noting_failure(each), Cursor(each.shadow.destination, force=True) as cursor:
            if cursor.info.st_dev in flushed:
                continue
            try:
                if everything or not _flush_singly(each, cursor):
                    linux.syncfs(cursor.root)
                    flushed.add(cursor.info.st_dev)
            except OSError as error:
                raise WritesLost(error.errno, error.strerror) from None


def _flush_singly(each: Pass, cursor: Cursor) -> bool:
    if each.log.touched is None:
        return False
    touched = [(node, name) for node, name in each.log.touched if each.shadow.knows(node)]
    try:
        for flush in (linux.start_writeback, os.fsync):
            for fd in _opened(cursor, [entry for entry in touched if entry[1]]):
                flush(fd)
        for node, name in touched:
            if not name:
                os.fsync(cursor.open(node))
        if each.made_root:
            records.sync_directories(each.shadow.destination.parent)
    except OSError as error:
        if not isinstance(error, PermissionError) and error.errno not in nodes.GONE:
            raise
        return False
    return True


def _opened(cursor: Cursor, entries: list[tuple[Node, str]]) -> Iterator[int]:
    for node, name in entries:
        directory = cursor.open(node)
        if (info := nodes.look(directory, name)) and stat.S_ISREG(info.st_mode):
            with nodes.closed_after(nodes.open_quietly(name, os.O_RDONLY, directory)) as fd:
                yield fd
