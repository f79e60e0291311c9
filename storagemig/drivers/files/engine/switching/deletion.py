"""Deleting trees, and knowing first that a retired one holds nothing of value."""

import os
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from storagemig.drivers.files.engine.copying.meter import Meter
from storagemig.drivers.files.engine.data import Owner
from storagemig.drivers.files.engine.errors import EngineError, RetiredChanged, listed, shown
from storagemig.drivers.files.engine.switching import fencing
from storagemig.drivers.files.engine.switching.journal import Journal, Leg
from storagemig.drivers.files.engine.system import linux, nodes, processes
from storagemig.drivers.files.engine.system.nodes import Cursor, Node
from storagemig.drivers.files.engine.system.ownership import Claim
from storagemig.drivers.files.engine.system.remote_points import reach

_MOST_NAMED = 20


def retired_changes(state_dir: Path) -> tuple[str, ...]:
    journal = Journal.load(state_dir)
    return _first_changes(journal.legs if journal and journal.phase != "fencing" else ())


def _first_changes(legs: Sequence[Leg]) -> tuple[str, ...]:
    kept = (leg for leg in legs if not leg.condemned and fencing.is_directory(Path(leg.retired)))
    return tuple(islice(chain.from_iterable(map(_changes, kept)), _MOST_NAMED))


def _changes(leg: Leg) -> Iterator[str]:
    audited = {(inode, ctime) for inode, ctime in leg.audited}
    with Cursor(leg.retired) as cursor:
        if cursor.info.st_ctime_ns > leg.quiet_at:
            yield shown(leg.retired)
        for node, name, info in nodes.walk(cursor):
            # Just before the fence, a write through a brand-new hard link can raise no event.
            unheard = (
                leg.audit_since is not None
                and info.st_ctime_ns >= leg.audit_since
                and not stat.S_ISDIR(info.st_mode)
                and (info.st_ino, info.st_ctime_ns) not in audited
            )
            if unheard or info.st_ctime_ns > leg.quiet_at:
                yield shown(f"{leg.retired}/{node.path(name)}")


def delete_retired(owner: Owner, keys: Sequence[str] | None) -> None:
    claim = Claim(owner)
    with claim.held():
        journal = Journal.load(owner.state_dir)
        if journal is None or journal.phase != "switched":
            return
        legs = [leg for leg in journal.legs if keys is None or leg.key in keys]
        paths = [path for leg in legs if fencing.is_directory(path := Path(leg.retired))]
        if holders := processes.Holders({path: path for path in paths}).find():
            raise RetiredChanged(f"The retired copy is kept, because {listed(holders)}.")
        if changes := _first_changes(legs):
            raise RetiredChanged(
                f"The retired copy is kept, because it changed after the cut-over: "
                f"{listed(changes)}. Save what you need from it, then delete it by hand."
            )
        for leg in legs:
            leg.condemned = True
        journal.save(owner.state_dir)
        reach("engine.retired.condemned")
        for path in paths:
            delete(path, Meter(claim.check).tick)


def delete_tree(path: Path, owner: Owner | None) -> None:
    if owner is None:
        delete(path, lambda: None)
        return
    claim = Claim(owner)
    with claim.held():
        delete(path, Meter(claim.check).tick)


def delete(path: Path, tick: Callable[[], None]) -> None:
    info = nodes.look(None, path)
    if info is None:
        return
    if not stat.S_ISDIR(info.st_mode):
        path.unlink(missing_ok=True)
        return
    # A bind mount has the same device number as what is around it, so only the table shows it.
    real = os.path.realpath(path)
    for mount in linux.mounts():
        if linux.within(mount.point, real):
            raise EngineError(
                f"{shown(path)} is kept, because {shown(mount.point)} is mounted. Unmount it first."
            )

    def unlink(directory: int, _: Node, name: str) -> None:
        tick()
        with suppress(FileNotFoundError):
            os.unlink(name, dir_fd=directory)

    with nodes.closed_after(os.open(path.parent, os.O_PATH)) as parent:
        try:
            nodes.remove_directory(parent, path.name, unlink)
        except OSError as error:
            if nodes.look(None, path):
                error.filename = path
                raise
