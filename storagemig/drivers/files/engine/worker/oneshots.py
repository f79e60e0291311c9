"""The calls of ``operations``, as they run in the worker."""

import os
import stat
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from storagemig.drivers.files.engine.copying import rounds
from storagemig.drivers.files.engine.copying.batches import Purpose, Rules
from storagemig.drivers.files.engine.copying.meter import Meter
from storagemig.drivers.files.engine.copying.passes import Pass
from storagemig.drivers.files.engine.copying.shadow import Shadow
from storagemig.drivers.files.engine.data import Cutover, Owner, Usage
from storagemig.drivers.files.engine.errors import BackedOff, EngineError, Superseded, shown
from storagemig.drivers.files.engine.switching import deletion, fencing, journal
from storagemig.drivers.files.engine.system import linux, nodes, processes, records
from storagemig.drivers.files.engine.system.ownership import Claim
from storagemig.drivers.files.engine.system.processes import Horizon
from storagemig.drivers.files.engine.system.remote_points import reach


def take_over(owner: Owner) -> None:
    with Claim(owner).held():
        pass


def finished_cutover(owner: Owner) -> Cutover | None:
    with Claim(owner).held():
        return journal.recover(owner.state_dir)


def _rules(purpose: Purpose, ledger: Path, live: Path) -> Rules:
    remote = linux.mount_of(os.path.realpath(live), linux.mounts()).is_network
    horizon = Horizon() if purpose is Purpose.RESTORE else processes.horizon()
    return Rules(purpose, ledger, horizon, remote=remote)


def _run(
    claim: Claim, meter: Meter, shadow: Shadow, rules: Rules, previous: Path | None = None
) -> Pass:
    only = Pass(shadow, rules, meter, previous=previous)
    rounds.run(claim, [only])
    if only.error:
        raise only.error
    return only


def copy(owner: Owner, source: Path, destination: Path) -> int:
    claim = Claim(owner)
    with claim.held():
        meter, rules = Meter(claim.check), _rules(Purpose.MIRROR, owner.state_dir / "copy", source)
        _run(claim, meter, Shadow(source, destination), rules)
        return meter.written


def snapshot(owner: Owner, live: Path, destination: Path, previous: Path | None) -> int:
    claim = Claim(owner)
    with claim.held():
        meter = Meter(claim.check)
        if fencing.is_directory(destination):
            records.sync_directories(destination.parent)
            return 0
        partial = destination.with_name(f".{destination.name}.partial")
        # Its files may be shared with the previous snapshot, so none of them may be mended.
        deletion.delete(partial, meter.tick)
        if previous and _has_reflinks(live, destination.parent):
            previous = None
        rules = _rules(Purpose.SNAPSHOT, owner.state_dir / "snapshots", live)
        try:
            _run(claim, meter, Shadow(live, partial), rules, previous)
        except EngineError:
            deletion.delete(partial, claim.check)
            raise
        reach("engine.snapshot.built")
        claim.check()
        partial.rename(destination)
        records.sync_directories(destination.parent)
        return meter.written


def _has_reflinks(live: Path, directory: Path) -> bool:
    if not live.exists() or live.stat().st_dev != directory.stat().st_dev:
        return False
    with tempfile.TemporaryFile(dir=directory) as one, tempfile.TemporaryFile(dir=directory) as two:
        return linux.reflink(one.fileno(), two.fileno())


def restore(owner: Owner, snapshot: Path, live: Path) -> int:
    claim = Claim(owner)
    with claim.held():
        meter, shadow = Meter(claim.check), Shadow(snapshot, live)
        rules = _rules(Purpose.RESTORE, owner.state_dir / "snapshots", live)
        done = _run(claim, meter, shadow, rules)
        if any(inode in shadow.groups for inode in done.log.trusted_inodes):
            _run(claim, meter, shadow, replace(rules, trust_shared=False))
        return meter.written


def fence(owner: Owner, moves: fencing.Moves, wait: float) -> None:
    claim = Claim(owner)
    with claim.held():
        for path, hidden in moves.items():
            if fencing.is_directory(path) and fencing.is_directory(hidden):
                raise BackedOff(f"{shown(hidden)} is in the way. Move it, then try again.")
        try:
            fencing.prepare(moves)
            reach("engine.fence.prepared")
            fencing.erect(moves)
            reach("engine.fence.erected")
            if holders := fencing.outstay(moves, time.monotonic() + wait, claim.check):
                raise fencing.held_by(holders)
        except Superseded:
            raise
        except (EngineError, OSError):
            fencing.take_down(moves)
            raise
        fencing.make_durable(moves)


def unfence(owner: Owner, moves: fencing.Moves) -> None:
    with Claim(owner).held():
        fenced = [path for path in moves if fencing.is_fence(moves[path]) or not path.is_dir()]
        fencing.take_down({path: moves[path] for path in fenced})


def usage(path: Path) -> Usage:
    size = 0
    linked: set[int] = set()
    with nodes.Cursor(path) as cursor:
        blocks = cursor.info.st_blocks
        for _, _, info in nodes.walk(cursor, lambda _, __, i: i.st_dev == cursor.info.st_dev):
            if not stat.S_ISDIR(info.st_mode):
                if info.st_ino in linked:
                    continue
                if info.st_nlink > 1:
                    linked.add(info.st_ino)
                size += info.st_size
            blocks += info.st_blocks
    return Usage(size, blocks * 512)
