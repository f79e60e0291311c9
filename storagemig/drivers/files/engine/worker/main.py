"""The process that does the engine's work for one parent, and ends the moment that parent does."""

import itertools
import os
import resource
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from storagemig.drivers.files.engine.copying.meter import Interrupted
from storagemig.drivers.files.engine.data import Controls, Cutover, Owner, Status, Switch, Tree
from storagemig.drivers.files.engine.errors import BackedOff, EngineError, Superseded, explained
from storagemig.drivers.files.engine.following import cutover, progress
from storagemig.drivers.files.engine.following.follower import Follower
from storagemig.drivers.files.engine.switching import deletion
from storagemig.drivers.files.engine.system import remote_points, wire
from storagemig.drivers.files.engine.worker import access, oneshots

_ONE_SHOTS: Sequence[Callable[..., object]] = (
    access.others_can_write,
    oneshots.copy,
    oneshots.fence,
    oneshots.finished_cutover,
    oneshots.restore,
    oneshots.snapshot,
    oneshots.take_over,
    oneshots.unfence,
    oneshots.usage,
    deletion.delete_retired,
    deletion.delete_tree,
    deletion.retired_changes,
)


class _Worker:
    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._sending = threading.Lock()
        self._followers: dict[int, Follower] = {}
        self._at_points: dict[int, threading.Event] = {}
        self._point_numbers = itertools.count()
        mirror_calls = (
            self.open,
            self.update,
            self.status,
            self.request_sweep,
            self.sync,
            self.cut_over,
            self.close,
        )
        self._calls: dict[str, Callable[..., object]] = {
            call.__name__: call for call in (*_ONE_SHOTS, *mirror_calls)
        }

    def serve(self) -> None:
        while True:
            number, name, arguments = wire.receive(self._channel)
            if name == "carry_on":
                self._at_points.pop(number).set()
            else:
                threading.Thread(target=self._answer, args=(number, name, arguments)).start()

    def _answer(self, number: int, name: str, arguments: tuple[Any, ...]) -> None:
        try:
            result = self._calls[name](*arguments)
        except EngineError as error:
            result = error
        except OSError as error:
            result = explained(error)
        except Interrupted:
            result = BackedOff("The mirror was closed.")
        except Exception as error:
            traceback.print_exc()
            result = EngineError(f"The copy engine failed ({error!r}). Please report this.")
        self._send("answer", number, result)

    def _send(self, kind: str, number: int, body: object = None) -> None:
        with self._sending, suppress(ConnectionError):
            wire.send(self._channel, (kind, number, body))

    def relay_crash_point(self, name: str) -> None:
        number = next(self._point_numbers)
        passed = self._at_points[number] = threading.Event()
        self._send("reached", number, name)
        passed.wait()

    def _follower(self, mirror: int) -> Follower:
        if follower := self._followers.get(mirror):
            return follower
        raise Interrupted

    def open(
        self, mirror: int, owner: Owner, trees: list[Tree], controls: Controls, again: bool
    ) -> None:
        if again and not owner.state_dir.exists():
            raise Superseded("Another owner has finished this work, and cleared its records away.")
        self._followers[mirror] = Follower(
            owner, trees, controls, lambda: self._send("changed", mirror)
        )

    def update(self, mirror: int, trees: list[Tree], controls: Controls, epoch: int) -> None:
        follower = self._follower(mirror)
        follower.claim.check()
        follower.claim.raise_epoch(epoch)
        if trees != [each.tree for each in follower.trees.values()]:
            follower.set_trees(trees)
        if controls != follower.controls:
            follower.steer(controls)

    def status(self, mirror: int) -> Status:
        return progress.status(self._follower(mirror))

    def request_sweep(self, mirror: int, key: str) -> None:
        self._follower(mirror).request_sweep(key)

    def sync(self, mirror: int) -> Status:
        cutover.sync(self._follower(mirror))
        return self.status(mirror)

    def cut_over(
        self, mirror: int, switches: list[Switch], wait: float, budget: float | None
    ) -> Cutover:
        return cutover.cut_over(self._follower(mirror), switches, wait, budget)

    def close(self, mirror: int) -> None:
        if follower := self._followers.get(mirror):
            follower.close()
            self._followers.pop(mirror, None)


def main() -> None:
    worker = _Worker(wire.greet())
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    if "crash-points" in sys.argv:
        remote_points.relay_to(worker.relay_crash_point)
    try:
        with suppress(ConnectionError):
            worker.serve()
    finally:
        # The helpers are in this process group, and nothing else is.
        os.killpg(os.getpid(), signal.SIGKILL)
