"""Copies, snapshots, restores and fences, as they run in the worker."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from storagemig.drivers.files.engine.copying import rounds
from storagemig.drivers.files.engine.copying.batches import Purpose, Rules
from storagemig.drivers.files.engine.copying.meter import Meter
from storagemig.drivers.files.engine.copying.passes import Pass
from storagemig.drivers.files.engine.copying.shadow import Shadow
from storagemig.drivers.files.engine.data import Copied, Cutover, Owner
from storagemig.drivers.files.engine.errors import BackedOff, EngineError, Superseded, shown
from storagemig.drivers.files.engine.switching import deletion, fencing, journal
from storagemig.drivers.files.engine.system import linux, processes, records
from storagemig.drivers.files.engine.system.ownership import Claim
from storagemig.drivers.files.engine.system.processes import Horizon
from storagemig.drivers.files.engine.system.remote_points import reach
from storagemig.drivers.files.engine.worker import inspection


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


def _copied(done: Pass, meter: Meter) -> Copied:
    return Copied(done.counts.files_total, done.counts.bytes_total, meter.written)


def copy(owner: Owner, source: Path, destination: Path) -> Copied:
    claim = Claim(owner)
    with claim.held():
        meter, rules = Meter(claim.check), _rules(Purpose.MIRROR, owner.state_dir / "copy", source)
        return _copied(_run(claim, meter, Shadow(source, destination), rules), meter)


def snapshot(owner: Owner, live: Path, destination: Path, previous: Path | None) -> Copied:
    claim = Claim(owner)
    with claim.held():
        meter = Meter(claim.check)
        if fencing.is_directory(destination):
            records.sync_directories(destination.parent)
            found = inspection.usage(destination)
            return Copied(found.files, found.bytes, 0)
        partial = destination.with_name(f".{destination.name}.partial")
        # Its files may be shared with the previous snapshot, so none of them may be mended.
        deletion.delete(partial, meter.tick)
        if previous and _has_reflinks(live, destination.parent):
            previous = None
        rules = _rules(Purpose.SNAPSHOT, owner.state_dir / "snapshots", live)
        try:
            done = _run(claim, meter, Shadow(live, partial), rules, previous)
        except EngineError:
            deletion.delete(partial, claim.check)
            raise
        reach("engine.snapshot.built")
        claim.check()
        partial.rename(destination)
        records.sync_directories(destination.parent)
        return _copied(done, meter)


def _has_reflinks(live: Path, directory: Path) -> bool:
    if not live.exists() or live.stat().st_dev != directory.stat().st_dev:
        return False
    with tempfile.TemporaryFile(dir=directory) as one, tempfile.TemporaryFile(dir=directory) as two:
        return linux.reflink(one.fileno(), two.fileno())


def restore(owner: Owner, snapshot: Path, live: Path) -> Copied:
    claim = Claim(owner)
    with claim.held():
        meter, shadow = Meter(claim.check), Shadow(snapshot, live)
        rules = _rules(Purpose.RESTORE, owner.state_dir / "snapshots", live)
        done = _run(claim, meter, shadow, rules)
        if any(inode in shadow.groups for inode in done.log.trusted_inodes):
            done = _run(claim, meter, shadow, replace(rules, trust_shared=False))
        return _copied(done, meter)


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
