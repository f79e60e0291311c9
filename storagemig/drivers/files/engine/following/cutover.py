"""The cut-over: catch up, fence, wait for holders, copy the rest, commit, switch.

Until the journal says ``committed``, any failure or crash puts the sources back. After that, the
switch is always finished.
"""

import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from storagemig.drivers.files.engine import preflight
from storagemig.drivers.files.engine.copying.passes import Pass
from storagemig.drivers.files.engine.data import Cutover, Switch
from storagemig.drivers.files.engine.errors import (
    BackedOff,
    EngineError,
    OverBudget,
    SourceMissing,
    listed,
    shown,
)
from storagemig.drivers.files.engine.following.audit import Audit
from storagemig.drivers.files.engine.following.followed_tree import FollowedTree
from storagemig.drivers.files.engine.following.follower import Follower
from storagemig.drivers.files.engine.switching import fencing
from storagemig.drivers.files.engine.switching.journal import Journal, Leg
from storagemig.drivers.files.engine.system import nodes, tracking
from storagemig.drivers.files.engine.system.remote_points import reach
from storagemig.drivers.files.engine.system.witness import Witness

# So few files are rescanned under the fence too: that is quick, and relies on no event.
_FEW_FILES = 1000
_CATCH_UPS = 5
_FINAL_ROUNDS = 8


def expected_outage(follower: Follower, pending: int) -> float:
    trees = list(follower.trees.values())
    rescans = sum(each.sweep_seconds for each in _rescanned(trees) if each.counts.files_total)
    copying = follower.catch_up_seconds if pending else 0.0
    return 0.005 + 2 * follower.search_seconds + 0.0004 * len(trees) + rescans + copying


def _rescanned(trees: Sequence[FollowedTree]) -> list[FollowedTree]:
    few = sum(each.counts.files_total for each in trees) <= _FEW_FILES
    return [each for each in trees if not each.watch.working or (few and each.counts.files_total)]


def sync(follower: Follower) -> None:
    with follower.foreground():
        if not follower.cutover:
            _level_live(follower, list(follower.trees.values()), sweep=True)


def _level_live(follower: Follower, trees: Sequence[FollowedTree], *, sweep: bool = False) -> None:
    """Writers can upset a pass, so one that failed or left doubts gets a second chance."""
    follower.level(trees, sweep=sweep)
    if again := [each for each in trees if each.needs_sweep]:
        _succeeded(follower.level(again))


def _succeeded(passes: Sequence[Pass]) -> Sequence[Pass]:
    for each in passes:
        if each.error:
            raise each.error
    return passes


def cut_over(
    follower: Follower, switches: Sequence[Switch], wait: float, budget: float | None
) -> Cutover:
    with follower.foreground():
        if follower.cutover is None:
            try:
                with _audited(list(follower.trees.values())):
                    follower.cutover = _Attempt(follower, switches, wait, budget).run()
            except OverBudget as error:
                raise OverBudget(
                    f"The outage would not fit its budget of {budget:g} s: {error}. "
                    "Try when the writers are quieter, or raise the budget."
                ) from None
            finally:
                for each in follower.trees.values():
                    each.watch.expects_move = False
                if not follower.cutover and Journal.load(follower.claim.state_dir):
                    follower.recover_later()
            follower.stop_watching()
        return follower.cutover


@contextmanager
def _audited(trees: Sequence[FollowedTree]) -> Iterator[None]:
    """Trees on one file system share a witness. Those that are rescanned anyway need none."""
    witnesses: dict[int, Witness] = {}
    rescanned = set(_rescanned(trees))
    try:
        for each in trees:
            witness = None
            if each not in rescanned and (root := nodes.look(None, each.tree.source)):
                if root.st_dev not in witnesses:
                    witnesses[root.st_dev] = Witness(each.tree.source)
                witness = witnesses[root.st_dev]
            each.audit = Audit(each.shadow, each.watch, witness) if each.watch.working else None
        yield
    finally:
        for each in trees:
            each.audit = each.watch.fleeting = None
        for witness in witnesses.values():
            witness.close()


class _Attempt:
    def __init__(
        self, follower: Follower, switches: Sequence[Switch], wait: float, budget: float | None
    ) -> None:
        self._follower = follower
        self._state_dir = follower.claim.state_dir
        self._trees = list(follower.trees.values())
        self._wait = wait
        self._budget = budget
        self._journal = Journal([self._leg(switch) for switch in switches])
        self._legs = [(leg, follower.trees[leg.key]) for leg in self._journal.legs]

    def _leg(self, switch: Switch) -> Leg:
        if switch.key not in self._follower.trees:
            raise EngineError(f"The mirror has no tree called {switch.key!r}.")
        tree = self._follower.trees[switch.key].tree
        for path in (switch.retired, switch.publish):
            if path is None or path == tree.source:
                continue
            if nodes.look(None, path) and not fencing.is_fence(path):
                raise BackedOff(f"{shown(path)} is in the way. Move it, then try again.")
            beside = tree.source if path is switch.retired else tree.destination
            if path.parent.stat().st_dev != beside.parent.stat().st_dev:
                raise BackedOff(f"{shown(path)} must be on the file system of {shown(beside)}.")
        publish, link_to = (str(p) if p else None for p in (switch.publish, switch.link_to))
        source, destination, retired = map(str, (tree.source, tree.destination, switch.retired))
        return Leg(tree.key, source, destination, retired, publish, link_to)

    def run(self) -> Cutover:
        journal = self._journal
        self._prepare()
        try:
            journal.save(self._state_dir)
            fencing.prepare(journal.moves)
            reach("engine.cutover.prepared")
            self._catch_up()
            self._freeze()
        except BaseException:
            self._put_back()
            raise
        # If this fails, only the record on disk can say which way to go.
        journal.phase = "committed"
        try:
            journal.save(self._state_dir)
        except OSError:
            if (saved := Journal.load(self._state_dir)) and saved.phase == "fencing":
                self._put_back()
            raise
        reach("engine.cutover.committed")
        journal.roll_forward(self._state_dir)
        return journal.result

    def _put_back(self) -> None:
        for _, each in self._legs:
            each.shadow.source = each.tree.source
        self._journal.roll_back(self._state_dir)

    def _prepare(self) -> None:
        """Sweep while the writers still write. That finds whatever raised no event."""
        _level_live(self._follower, self._trees, sweep=True)
        self._check_destinations()
        if reasons := preflight.obstacles(self._journal.moves):
            raise BackedOff(listed(reasons))
        if self._follower.must_verify:
            _succeeded(self._follower.level(self._trees, sweep=True, verify=True))

    def _check_destinations(self) -> None:
        """After the commit, it would be too late to find that one cannot take over."""
        for leg, each in self._legs:
            each.shadow.refuse_other_disk()
            # Renaming a directory into another parent needs the right to write to it.
            if leg.publish and not os.access(leg.destination, os.W_OK):
                raise BackedOff(
                    f"{shown(leg.source)} is read-only. Run chmod u+w on it, then try again."
                )

    def _catch_up(self) -> None:
        """Go on while the rounds get shorter. If the writers are faster, only the fence helps."""
        quickest = math.inf
        for _ in range(_CATCH_UPS):
            tracking.drain()
            started = time.monotonic()
            if not (behind := [each for each in self._trees if each.has_work]):
                return
            _level_live(self._follower, behind)
            seconds = time.monotonic() - started
            if seconds < 0.02:
                return
            if seconds > quickest:
                break
            quickest = seconds
        if self._budget is not None and quickest > self._budget:
            raise OverBudget(f"copying the latest changes takes {quickest:.2g} s")

    def _freeze(self) -> None:
        journal, meter = self._journal, self._follower.meter
        self._follower.claim.check()
        for _, each in self._legs:
            each.watch.expects_move = True
        journal.fenced_at, started = time.time(), time.monotonic()
        fencing.erect(journal.moves)
        reach("engine.cutover.fenced")
        for leg, each in self._legs:
            each.shadow.source = Path(leg.retired)
            if os.lstat(leg.retired).st_ino != each.shadow.root.inode:
                raise SourceMissing(f"{shown(leg.source)} was replaced just now. Try again.")
        self._wait_for_holders(started)
        meter.deadline = None if self._budget is None else started + self._budget
        for leg, each in self._legs:
            leg.quiet_at = _clock(leg, each)
        self._copy_the_rest()
        self._check_destinations()
        fencing.make_durable(journal.moves)
        for leg, each in self._legs:
            if each.audit and each.watch.working:
                leg.audit_since, leg.audited = each.audit.since, list(each.audit.copied)
        reach("engine.cutover.copied")
        meter.tick()
        self._follower.claim.check()

    def _wait_for_holders(self, started: float) -> None:
        files = [
            (os.lstat(leg.retired).st_dev, inode)
            for leg, each in self._legs
            for inode in each.shadow.linked_outside
        ]
        patience = self._wait if self._budget is None else min(self._wait, self._budget)
        moves = {Path(leg.source): Path(leg.retired) for leg, _ in self._legs}
        if found := fencing.outstay(moves, started + patience, self._follower.meter.tick, files):
            raise OverBudget(listed(found)) if patience < self._wait else fencing.held_by(found)

    def _copy_the_rest(self) -> None:
        """Strictly: go on until a round leaves nothing over, and nothing more is heard."""
        rescanned = _rescanned(self._trees)
        for _ in range(_FINAL_ROUNDS):
            tracking.drain()
            for each in rescanned:
                each.needs_sweep = True
            for each in self._trees:
                if each.audit and not each.has_work:
                    each.needs_sweep = each.audit.in_doubt()
                if each.needs_sweep:
                    each.watch.fleeting = None
            if not (behind := [each for each in self._trees if each.has_work]):
                return
            passes = _succeeded(self._follower.level(behind, frozen=True))
            rescanned = [t for t, p in zip(behind, passes, strict=True) if p.log.unsettled]
        names = listed([shown(each.tree.source) for each in behind])
        raise BackedOff(
            f"Something out of sight keeps writing to {names}. Stop it, then try again."
        )


def _clock(leg: Leg, followed: FollowedTree) -> int:
    """The time as the source's file system tells it, which on a network may not be ours."""
    if followed.remote and fencing.is_fence(Path(leg.source)):
        os.utime(leg.source, follow_symlinks=False)
        return os.lstat(leg.source).st_ctime_ns
    return time.time_ns()
