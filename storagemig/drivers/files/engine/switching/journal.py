"""The record of a cut-over, from which it is undone or finished after a crash."""

import os
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from storagemig.drivers.files.engine.data import Cutover
from storagemig.drivers.files.engine.switching import fencing
from storagemig.drivers.files.engine.system import nodes, records
from storagemig.drivers.files.engine.system.remote_points import reach

_NAME = "cutover.json"


@dataclass
class Leg:
    """One tree's part in it."""

    key: str
    source: str
    destination: str
    retired: str
    publish: str | None
    link_to: str | None
    quiet_at: int = 0
    """The source's own clock, in nanoseconds, once nothing could write to it."""
    audit_since: int | None = None
    audited: list[tuple[int, int]] = field(default_factory=list)
    """The inode and ctime of each file that was copied after ``audit_since``."""
    condemned: bool = False
    """The retired copy was found unchanged, and its deletion has begun."""


@dataclass
class Journal:
    legs: list[Leg]
    phase: Literal["fencing", "committed", "switched"] = "fencing"
    fenced_at: float = 0.0
    outage: float = 0.0

    @classmethod
    def load(cls, state_dir: Path) -> Self | None:
        if (record := records.load(state_dir / _NAME)) is None:
            return None
        legs = [Leg(**leg) for leg in record["legs"]]
        return cls(legs, record["phase"], record["fenced_at"], record["outage"])

    def save(self, state_dir: Path) -> None:
        records.save(state_dir / _NAME, {**vars(self), "legs": [vars(leg) for leg in self.legs]})

    @property
    def moves(self) -> fencing.Moves:
        return {
            Path(leg.source): Path(leg.retired) for leg in self.legs if leg.source != leg.retired
        }

    @property
    def result(self) -> Cutover:
        return Cutover(self.outage, {leg.key: Path(leg.retired) for leg in self.legs})

    def roll_back(self, state_dir: Path) -> None:
        fencing.take_down(self.moves)
        (state_dir / _NAME).unlink(missing_ok=True)
        records.sync_directories(state_dir)

    def roll_forward(self, state_dir: Path) -> None:
        for leg in self.legs:
            if leg.publish and nodes.look(None, leg.destination):
                if fencing.is_fence(Path(leg.publish)):
                    os.unlink(leg.publish)
                os.rename(leg.destination, leg.publish)
        reach("engine.cutover.published")
        for leg in self.legs:
            if leg.link_to and fencing.is_fence(Path(leg.source)):
                _replace_with_link(Path(leg.source), leg.link_to)
        self.phase, self.outage = "switched", max(0.0, time.time() - self.fenced_at)
        reach("engine.cutover.linked")
        changed = [leg.source for leg in self.legs if leg.link_to]
        changed += [p for leg in self.legs if leg.publish for p in (leg.publish, leg.destination)]
        records.sync_directories(*(Path(path).parent for path in changed))
        self.save(state_dir)


def _replace_with_link(path: Path, target: str) -> None:
    # The name is fixed, so that a second attempt clears away what the first one left.
    draft = path.with_name(f"{nodes.TEMPORARY}{os.lstat(path).st_ino}")
    draft.unlink(missing_ok=True)
    draft.symlink_to(target)
    draft.replace(path)


def recover(state_dir: Path) -> Cutover | None:
    """Undo or finish whatever was under way. The caller holds the state directory's lock."""
    journal = Journal.load(state_dir)
    if journal is None:
        return None
    if journal.phase == "fencing":
        journal.roll_back(state_dir)
        return None
    if journal.phase == "committed":
        journal.roll_forward(state_dir)
    return journal.result
