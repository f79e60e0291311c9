"""A mirror as it runs in the worker: a thread that keeps some trees level."""

import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from storagemig.drivers.files.engine.copying import helper, rounds
from storagemig.drivers.files.engine.copying.meter import Interrupted, Meter
from storagemig.drivers.files.engine.copying.passes import Pass
from storagemig.drivers.files.engine.data import Controls, Cutover, Owner, Tree
from storagemig.drivers.files.engine.errors import EngineError, Superseded, explained
from storagemig.drivers.files.engine.following.followed_tree import FollowedTree
from storagemig.drivers.files.engine.switching import journal
from storagemig.drivers.files.engine.system import linux, processes, tracking
from storagemig.drivers.files.engine.system.ownership import Claim
from storagemig.drivers.share_progress import Verification

# Lets a burst of changes to one file be copied once.
_GATHER = 0.03


class Follower:
    def __init__(
        self, owner: Owner, trees: Sequence[Tree], controls: Controls, notify: Callable[[], None]
    ) -> None:
        self.claim = Claim(owner)
        self.meter = Meter(self.claim.check)
        self.trees: dict[str, FollowedTree] = {}
        self.controls = controls
        self.cutover: Cutover | None = None
        self.verification: Verification | None = None
        self.verifying: Sequence[Pass] = ()
        self.failure: EngineError | None = None
        """Something that stops all the trees."""
        self.search_seconds = 0.0
        """How long it takes to look through this machine's processes."""
        self.catch_up_seconds = 0.0
        self._notify = notify
        self._told: object = None
        self._recovered = False
        self._closed = False
        self._turn = threading.Lock()
        self._wake = threading.Event()
        # A journal that cannot be read is the caller's news, not the thread's.
        journal.Journal.load(owner.state_dir)
        self.set_trees(trees)
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def steer(self, controls: Controls) -> None:
        self.controls = controls
        self.meter.steer(controls.paused, controls.bandwidth_limit)
        if not controls.track_changes:
            for followed in self.trees.values():
                followed.watch.close()
        self._wake.set()

    def set_trees(self, trees: Sequence[Tree]) -> None:
        with self._next_turn():
            mounts, old, new = linux.mounts(), dict(self.trees), {}
            for tree in trees:
                if tree.key in old and old[tree.key].tree.destination == tree.destination:
                    new[tree.key] = old.pop(tree.key)
                    if new[tree.key].tree != tree:
                        new[tree.key].point_at(tree)
                else:
                    new[tree.key] = FollowedTree(tree, self.claim.state_dir, mounts, self._wake.set)
                    self.verification = None
            self.trees = new
            for followed in old.values():
                followed.watch.close()
            self.steer(self.controls)

    def request_sweep(self, key: str) -> None:
        if followed := self.trees.get(key):
            followed.sweep_wanted = True
            self._wake.set()

    def close(self) -> None:
        self._closed = True
        self.meter.stop()
        self._wake.set()
        with self._turn:
            self.stop_watching()

    def stop_watching(self) -> None:
        for followed in self.trees.values():
            followed.watch.close()

    @property
    def ready(self) -> bool:
        level = all(f.synced_at is not None and not f.error for f in self.trees.values())
        ready = level and self._recovered and not self.failure and not self.must_verify
        return ready or self.cutover is not None

    @property
    def must_verify(self) -> bool:
        return self.controls.verify and self.verification is None

    @contextmanager
    def _next_turn(self) -> Iterator[None]:
        with self.meter.interrupting():
            self._turn.acquire()
        try:
            yield
        finally:
            self._turn.release()
            self._wake.set()

    @contextmanager
    def foreground(self) -> Iterator[None]:
        """Take over from the thread, to work at full speed."""
        with self._next_turn(), self.meter.urgent(), self.claim.held(self.meter.tick):
            self.meter.tick()
            self._recover()
            yield

    def _recover(self) -> None:
        self.cutover = self.cutover or journal.recover(self.claim.state_dir)
        self._recovered = True

    def recover_later(self) -> None:
        """Copy nothing more until the journal has been dealt with."""
        self._recovered = False

    def level(
        self,
        trees: Sequence[FollowedTree],
        *,
        sweep: bool = False,
        verify: bool = False,
        frozen: bool = False,
    ) -> Sequence[Pass]:
        """One round, by whoever has the turn and the lock."""
        started, horizon = time.time(), None
        sweeps = [sweep or (not frozen and each.sweep_is_due(self.controls)) for each in trees]
        if not frozen and (any(sweeps) or not all(each.watch.working for each in trees)):
            horizon = processes.horizon()
            self.search_seconds = horizon.cost / 1e9
        tracking.drain()
        passes = [
            each.begin(self.meter, horizon, sweep=sweeping, verify=verify)
            for each, sweeping in zip(trees, sweeps, strict=True)
        ]
        self.verifying, finished = passes if verify else (), False
        try:
            rounds.run(self.claim, passes)
            finished = True
        finally:
            self.verifying = ()
            tracking.drain()
            for each in trees:
                each.conclude(started, finished=finished)
        if not any(each.sweeping for each in passes):
            self.catch_up_seconds = time.time() - started
        if verify and not any(each.error for each in passes):
            self.verification = Verification(
                files=sum(each.counts.files_total for each in passes),
                bytes=sum(each.counts.bytes_total for each in passes),
                seconds=time.time() - started,
                repaired=tuple(path for each in passes for path in each.log.repaired),
            )
        return passes

    def _follow(self) -> None:
        helper.lower_priority()
        while not self._closed and not isinstance(self.failure, Superseded):
            self._wake.clear()
            started, was_ready = time.monotonic(), self.ready
            delay = self._take_turn()
            self._tell()
            # Resting as long as it worked keeps a busy tree from costing a whole core.
            rest = min(time.monotonic() - started, 1.0) if was_ready else 0.0
            if delay is None or delay > 0:
                self._wake.wait(delay)
            time.sleep(max(_GATHER, rest))
        self.stop_watching()

    def _take_turn(self) -> float | None:
        """Do what is due, and return how long to wait unless woken."""
        try:
            with self._turn:
                delay = self._work()
            self.failure = None
        except Interrupted:
            return 0.01
        except OSError as error:
            self.failure = explained(error)
        except EngineError as error:
            self.failure = error
        except Exception as error:
            traceback.print_exc()
            self.failure = EngineError(f"The copy engine failed ({error!r}). Please report this.")
        else:
            return delay
        return 0.0 if isinstance(self.failure, Superseded) else 2.0

    def _work(self) -> float | None:
        if self._closed:
            return 0.0
        if not self._recovered:
            with self.claim.held(self.meter.tick):
                self._recover()
        if self.cutover or self.controls.paused:
            return None
        trees, now = list(self.trees.values()), time.monotonic()
        verify = self.must_verify and all(f.synced_at is not None and not f.error for f in trees)
        due = trees if verify else [each for each in trees if each.due_at(self.controls) <= now]
        if not due and not verify:
            return min((each.due_at(self.controls) - now for each in trees), default=None)
        with self.claim.held(self.meter.tick):
            # Someone else of the same epoch may have cut over since the last turn.
            self._recover()
            if not self.cutover:
                self.level(due, sweep=verify, verify=verify)
        return 0.0

    def _tell(self) -> None:
        news = self.ready, str(self.failure), [each.news() for each in self.trees.values()]
        if news != self._told:
            self._told = news
            self._notify()
