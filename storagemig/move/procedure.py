"""The steps of a move: check, copy, cut over, and delete the old copy if asked to."""

import os
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from storagemig.drivers.files import engine
from storagemig.drivers.files.engine.errors import listed, shown
from storagemig.move import display
from storagemig.move.state import Refused, State, beside

_KEY = "directory"
_CUTOVER_ATTEMPTS = 5


@dataclass(frozen=True)
class Options:
    bandwidth_limit: int | None
    verify: bool
    holder_wait: float
    outage_budget: float | None
    writers_stopped: bool
    delete_source: bool


class Move:
    def __init__(self, source: str, destination: str, options: Options) -> None:
        self._source = _located(source)
        self._destination = Path(os.path.realpath(_located(destination)))
        if self._destination == self._source != _located(destination):
            raise Refused(
                f"{shown(destination)} is a link to the source. To move it back there, stop "
                "what uses that link, and remove it."
            )
        self._options = options
        self._state = State(self._source, self._destination)
        self._owner = engine.Owner(self._state.directory)

    def run(self) -> None:
        with suppress(FileNotFoundError):
            if Path.cwd().is_relative_to(self._source):
                # This command must not be what holds the source.
                os.chdir("/")
        if not self._state.directory.exists():
            if self._source.is_symlink() and os.path.realpath(self._source) == str(
                self._destination
            ):
                display.already_moved(self._source, self._destination)
                return
            self._check(resuming=False)
            self._state.directory.mkdir(0o700, exist_ok=True)
        with self._state.locked():
            if cutover := engine.finished_cutover(self._owner):
                self._state.check_still_moved()
            else:
                self._check(resuming=self._state.owns_destination())
                self._claim_destination()
                cutover = self._copy_and_switch()
            self._conclude(cutover)

    def _check(self, *, resuming: bool) -> None:
        if reasons := engine.obstacles([self._source], [self._destination]):
            raise Refused(" ".join(reasons))
        if not resuming and (names := self._other_data()):
            raise Refused(
                f"{shown(self._destination)} holds other data ({listed(names, 3)}). "
                "Name a new or empty directory."
            )
        if not self._options.writers_stopped and (unseen := engine.unseen_writers([self._source])):
            raise Refused(f"{' '.join(unseen)} Stop those writers, then add --writers-stopped.")

    def _other_data(self) -> list[str]:
        names = os.listdir(self._destination) if self._destination.exists() else []
        if names == ["lost+found"]:
            lost = self._destination / "lost+found"
            try:
                if not lost.is_symlink() and lost.is_dir() and not os.listdir(lost):
                    return []
            except PermissionError:
                # Only root can look, but removing it works only if it is empty.
                with suppress(OSError):
                    lost.rmdir()
                    return []
        return sorted(map(shown, names))

    def _claim_destination(self) -> None:
        self._destination.parent.mkdir(parents=True, exist_ok=True)
        self._destination.mkdir(0o700, exist_ok=True)
        self._state.remember_destination()

    def _tree(self) -> engine.Tree:
        """What someone else puts in the destination is kept beside it, or beside the source."""
        has_room = os.access(self._destination.parent, os.W_OK)
        aside = beside(self._destination if has_room else self._source, "{}.set-aside")
        return engine.Tree(_KEY, self._source, self._destination, set_aside=aside)

    def _copy_and_switch(self) -> engine.Cutover:
        options, news = self._options, threading.Event()
        controls = engine.Controls(bandwidth_limit=options.bandwidth_limit, verify=options.verify)
        mirror = engine.Mirror(self._owner, [self._tree()], controls, news.set)
        with closing(mirror):
            with display.progress_bar() as update:
                while not (status := mirror.status()).ready:
                    if status.error:
                        raise Refused(f"{status.error} The source is untouched.")
                    update(status)
                    news.wait(0.2)
                    news.clear()
            display.copied(status)
            cutover = self._cut_over(mirror)
            display.leftovers(mirror.status().trees[_KEY])
        return cutover

    def _cut_over(self, mirror: engine.Mirror) -> engine.Cutover:
        retired = beside(self._source, "{}.retired-" + time.strftime("%Y%m%d-%H%M%S"))
        switches = [engine.Switch(_KEY, retired, link_to=self._destination)]
        wait, budget = self._options.holder_wait, self._options.outage_budget
        for attempt in range(_CUTOVER_ATTEMPTS - 1):
            try:
                return mirror.cut_over(switches, wait=wait, budget=budget)
            except engine.OverBudget:
                time.sleep(0.2 * 2**attempt)
        return mirror.cut_over(switches, wait=wait, budget=budget)

    def _conclude(self, cutover: engine.Cutover) -> None:
        display.moved(self._source, self._destination, cutover.outage)
        if self._options.delete_source:
            self._state.check_still_moved()
            engine.delete_retired(self._owner)
            display.old_copy_deleted()
        if (retired := cutover.retired[_KEY]).exists():
            display.old_copy_kept(self._source, self._destination, retired)
        else:
            self._state.forget()


def _located(argument: str) -> Path:
    """The absolute path, with every link resolved but a last one."""
    if not argument:
        raise Refused("A path is empty. Name the source and the destination.")
    path = Path(argument).absolute()
    if path.name == "..":
        return Path(os.path.realpath(path))
    return Path(os.path.realpath(path.parent), path.name)
