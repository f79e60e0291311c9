"""One tree of a mirror: when it needs a pass, and how it stands."""

import os
import time
import zlib
from collections.abc import Callable
from pathlib import Path

from storagemig.drivers.files.engine.copying.batches import Purpose, Rules
from storagemig.drivers.files.engine.copying.meter import Counts, Meter
from storagemig.drivers.files.engine.copying.passes import Pass
from storagemig.drivers.files.engine.copying.shadow import Shadow
from storagemig.drivers.files.engine.data import Controls, Tree, TreeStatus
from storagemig.drivers.files.engine.errors import EngineError, SourceMissing, Unfaithful
from storagemig.drivers.files.engine.following.audit import Audit
from storagemig.drivers.files.engine.system import linux
from storagemig.drivers.files.engine.system.processes import Horizon
from storagemig.drivers.files.engine.system.tracking import Watch

# Sweeps of a tracked tree find what no event shows: a mapping still open, strays in the copy.
_SWEEP_EVERY = 600.0
_LONGEST_RETRY = 10.0
# However often sweeps are asked for, they take only a small part of the time.
_REST_PER_SWEEP = 10


class FollowedTree:
    def __init__(
        self, tree: Tree, state_dir: Path, mounts: list[linux.Mount], wake: Callable[[], None]
    ) -> None:
        self.tree = tree
        self.remote = linux.mount_of(os.path.realpath(tree.source), mounts).is_network
        self.watch = Watch(wake)
        if self.remote:
            self.watch.close()
        self.shadow = Shadow(tree.source, tree.destination, self.watch)
        label = os.fsencode(tree.key)
        self._records = f"{state_dir}/{label[:48].hex()}{zlib.crc32(label):08x}"
        self._horizon = Horizon()
        self.counts = Counts()
        self.running: Pass | None = None
        self.needs_sweep = True
        self.sweep_wanted = False
        """Asked for, though nothing is known to be amiss."""
        self._routine: Pass | None = None
        """The running pass, if it is such a sweep and the tree was level when it began."""
        self.error: EngineError | None = None
        self.synced_at: float | None = None
        self.sweep_seconds = 0.0
        self.audit: Audit | None = None
        """Kept only during a cut-over, and only of a tree that is watched."""
        self._set_aside: tuple[str, ...] = ()
        self._swept_at = self._rested_at = self._retry_at = self._retry_delay = 0.0

    def point_at(self, tree: Tree) -> None:
        self.tree, self.shadow.source = tree, tree.source
        self._retry_at = 0.0
        self.watch.put_back({self.shadow.root: {}})

    @property
    def has_work(self) -> bool:
        return self.needs_sweep or not self.watch.quiet

    def due_at(self, controls: Controls) -> float:
        """When the next pass should start, on the monotonic clock."""
        if self.has_work:
            return self._retry_at
        return self._sweep_due_at(controls)

    def _sweep_due_at(self, controls: Controls) -> float:
        if self.sweep_wanted and self.watch.working:
            return self._rested_at
        if self.watch.working:
            return self._swept_at + max(_SWEEP_EVERY, 200 * self.sweep_seconds)
        return self._swept_at + max(controls.rescan_interval, 2 * self.sweep_seconds)

    def sweep_is_due(self, controls: Controls) -> bool:
        due = self._sweep_due_at(controls) <= time.monotonic()
        return due or self.needs_sweep or self.watch.lost

    def begin(self, meter: Meter, horizon: Horizon | None, *, sweep: bool, verify: bool) -> Pass:
        routine = sweep and self.sweep_wanted and not self.needs_sweep
        # Marked first, so that the tree never looks level between taking changes and copying them.
        sweep, self.needs_sweep = sweep or self.needs_sweep, True
        changes, lost = self.watch.take()
        if self.audit:
            self.audit.begin()
        if sweep:
            self.sweep_wanted = False
        fenced = self.shadow.source != self.tree.source
        self._horizon = horizon or self._horizon
        stamp = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{os.urandom(2).hex()}"
        rules = Rules(
            Purpose.MIRROR,
            Path(f"{self._records}.ledger"),
            self._horizon,
            remote=self.remote,
            verify=verify,
            set_aside=self.tree.set_aside and self.tree.set_aside / stamp,
            audit_since=self.audit.since if self.audit else None,
        )
        self.running = Pass(
            self.shadow,
            rules,
            meter,
            changes=changes,
            sweeping=sweep or lost or not self.watch.working,
            identity_record=None if fenced else Path(f"{self._records}.json"),
            baseline=self.tree.baseline if self.synced_at is None else None,
        )
        if routine and not changes and not lost:
            self._routine = self.running
        if self.synced_at is None:
            self.counts = self.running.counts
        return self.running

    def conclude(self, started: float, *, finished: bool) -> None:
        """``started`` is a time from before the pass took its changes."""
        assert self.running
        done, log, self._routine = self.running, self.running.log, None
        if log.set_aside or (
            not finished and done.rules.set_aside and done.rules.set_aside.exists()
        ):
            self._set_aside = (*self._set_aside[-99:], str(done.rules.set_aside))
        if self.audit:
            self.audit.conclude(done, succeeded=finished and not done.error)
        if finished:
            self._note_error(done.error)
        if finished and not done.error:
            postponed = {n: names for n, names in log.postponed.items() if self.shadow.knows(n)}
            # Whatever moved meanwhile must have raised events. If it did not, only a sweep helps.
            unexplained = bool(postponed) and self.watch.working and self.watch.quiet
            self.needs_sweep = done.needs_sweep or unexplained
            if self.watch.working:
                self.watch.put_back(postponed)
            if done.sweeping:
                self._swept_at, self.sweep_seconds = time.monotonic(), done.seconds
                self._rested_at = self._swept_at + _REST_PER_SWEEP * done.survey_seconds
                self.counts = done.counts
            if done.sweeping or not (postponed or self.needs_sweep):
                self.synced_at = max(started, self.synced_at or 0.0)
        else:
            self.watch.put_back(log.changes)
        self.running = None

    def _note_error(self, error: EngineError | None) -> None:
        assert self.running
        # A race with a writer can look like a path that cannot be copied, but not twice running.
        doubtful = isinstance(error, Unfaithful) and not self._retry_delay
        self.error = None if doubtful else error
        self._retry_delay = min(max(0.1, 2 * self._retry_delay), _LONGEST_RETRY) if error else 0.0
        rest = max(self._retry_delay, 2 * self.running.seconds)
        self._retry_at = time.monotonic() + rest if self.error else 0.0

    def status(self, now: float) -> TreeStatus:
        """``now`` is a time from before events were last drained."""
        running, since, synced_at = self.running, self.watch.since, self.synced_at
        level = running is self._routine if running else not self.needs_sweep
        if synced_at is not None and self.watch.working and level:
            # An event is heard a moment after its change.
            self.synced_at = synced_at = max(synced_at, now if since is None else since - 1.0)
        return TreeStatus(
            synced_at=synced_at,
            error=str(self.error) if self.error else None,
            source_missing=isinstance(self.error, SourceMissing),
            tracked=self.watch.working,
            set_aside=self._set_aside,
            linked_outside=len(self.shadow.linked_outside),
        )

    def news(self) -> object:
        """Changes when the mirror's owner should be told."""
        return self.synced_at is None, str(self.error), self._set_aside
