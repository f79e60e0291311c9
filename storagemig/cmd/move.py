"""``storagemig move``: move one live directory, with no service and no database."""

import argparse
import fcntl
import os
import shlex
import shutil
import signal
import stat
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from storagemig.client.cli import progress, text, values
from storagemig.drivers.files import engine
from storagemig.drivers.files.engine.errors import explained, listed, shown
from storagemig.drivers.files.engine.system import records

_KEY = "directory"
_ROOM_FOR_RECORDS = 64 << 20
_CUTOVER_ATTEMPTS = 5


class Refused(Exception):
    pass


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="storagemig move",
        description="Move a directory while it is in use: copy it, verify the copy, stop writes "
        "for a moment, and leave a link at the old path. Run again, it carries on.",
    )
    add = parser.add_argument
    add("source", metavar="SOURCE_DIR")
    add("destination", metavar="DEST_DIR", help="its new path, which is missing or empty")
    add(
        "--bandwidth-limit",
        type=values.rate,
        metavar="RATE",
        help="bytes a second while copying, such as 20M",
    )
    add("--no-verify", action="store_true", help="skip comparing checksums before the cut-over")
    add(
        "--wait",
        type=values.duration,
        default=10.0,
        metavar="TIME",
        help="how long to wait for processes to let go of the source (default: 10s)",
    )
    add(
        "--outage-budget",
        type=values.duration,
        metavar="TIME",
        help="back off and try again rather than refuse writes for longer, such as 500ms",
    )
    add(
        "--writers-stopped",
        action="store_true",
        help="your word that writers on other machines, or of other users, have stopped",
    )
    add("--delete-source", action="store_true", help="delete the old copy after the cut-over")
    return parser


def main(argv: list[str]) -> int:
    options = _parser().parse_args(argv)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:  # Under nohup it is ignored.
            signal.signal(signal.SIGHUP, _hang_up)
    try:
        _Move(options).run()
    except (Refused, engine.EngineError) as error:
        _warn(str(error))
    except BrokenPipeError:
        raise
    except OSError as error:
        _warn(str(explained(error)))
    except KeyboardInterrupt:
        _warn("Interrupted. Run the same command again to carry on.")
        return 130
    else:
        return 0
    return 1


def _hang_up(*_: object) -> None:
    # Both the shell and the kernel send one, and the second must not cut the clean-up short.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt


def _warn(message: str) -> None:
    print(f"storagemig: {message}", file=sys.stderr)


def _located(argument: str) -> Path:
    """The absolute path, with every link resolved but a last one."""
    if not argument:
        raise Refused("A path is empty. Name the source and the destination.")
    path = Path(argument).absolute()
    return path.resolve() if path.name == ".." else Path(os.path.realpath(path.parent), path.name)


def _beside(path: Path, pattern: str) -> Path:
    """A sibling named after ``path``, however long that name is."""
    name = os.fsencode(path.name)
    short = name if len(name) <= 200 else b"%s-%08x" % (name[:190], zlib.crc32(name))
    return path.parent / pattern.format(os.fsdecode(short))


class _Move:
    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._source = _located(options.source)
        self._destination = Path(os.path.realpath(_located(options.destination)))
        self._state_dir = self._find_state_dir()
        self._owner = engine.Owner(self._state_dir)
        self._record = self._state_dir / "move.json"

    def _find_state_dir(self) -> Path:
        """Beside the source, unless the source's disk is full: that may be why it is moving."""
        near = _beside(self._source, ".{}.storagemig-move")
        far = _beside(self._destination, ".{}.storagemig-arrival")
        for candidate in (near, far):
            with suppress(OSError):
                info = candidate.lstat()
                if not stat.S_ISDIR(info.st_mode) or info.st_uid != os.geteuid():
                    raise Refused(f"{shown(candidate)} is another user's. Run this as that user.")
                return candidate
        with suppress(OSError):
            if shutil.disk_usage(near.parent).free < _ROOM_FOR_RECORDS:
                return far if os.access(far.parent, os.W_OK) else near
        return near

    def run(self) -> None:
        with suppress(FileNotFoundError):
            if Path.cwd().is_relative_to(self._source):
                # This command must not be what holds the source.
                os.chdir("/")
        if not self._state_dir.exists():
            if (
                self._source.is_symlink()
                and Path(os.path.realpath(self._source)) == self._destination
            ):
                print(f"{shown(self._source)} is already a link to {shown(self._destination)}.")
                return
            self._check(resuming=False)
            self._state_dir.mkdir(0o700, exist_ok=True)
        with self._alone():
            cutover = engine.finished_cutover(self._owner)
            resuming = self._is_resuming(switched=cutover is not None)
            if cutover is None:
                self._check(resuming=resuming)
                self._claim_destination()
                cutover = self._copy_and_switch()
            self._conclude(cutover)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        with open(self._state_dir / "move.lock", "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Refused(
                    f"{shown(self._source)} is being moved already. Wait for that, or stop it."
                ) from None
            yield

    def _identity(self) -> dict[str, object]:
        inode = None
        if self._destination.exists():  # The roots of most disks have the same inode number.
            inode = [os.statvfs(self._destination).f_fsid, self._destination.stat().st_ino]
        return {"source": str(self._source), "destination": str(self._destination), "inode": inode}

    def _is_resuming(self, *, switched: bool) -> bool:
        """Whether what the destination holds is this move's own unfinished copy."""
        record, identity = records.load(self._record) or {}, self._identity()
        if switched and any(record.get(key) != identity[key] for key in ("source", "destination")):
            raise Refused(
                f"{shown(record.get('source', self._source))} was moved to "
                f"{shown(record.get('destination', 'elsewhere'))} already. Move that instead, "
                f"or delete {shown(self._state_dir)} to forget about it."
            )
        if switched and not (self._source.is_symlink() and self._destination.is_dir()):
            raise Refused(
                f"{shown(self._source)} was moved once, but its link or its destination has gone "
                f"since. Delete {shown(self._state_dir)} to forget about that move."
            )
        same = all(record.get(key) == value for key, value in identity.items())
        if switched and not same:
            raise Refused(
                f"{shown(self._destination)} is not the directory that was moved to, so the old "
                "copy is kept. Mount its disk, or check it and delete the old copy by hand."
            )
        return same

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
        records.save(self._record, self._identity())

    def _tree(self) -> engine.Tree:
        """What someone else puts in the destination is kept beside it, or beside the source."""
        has_room = os.access(self._destination.parent, os.W_OK)
        aside = _beside(self._destination if has_room else self._source, "{}.set-aside")
        return engine.Tree(_KEY, self._source, self._destination, set_aside=aside)

    def _copy_and_switch(self) -> engine.Cutover:
        options, news = self._options, threading.Event()
        controls = engine.Controls(
            bandwidth_limit=options.bandwidth_limit, verify=not options.no_verify
        )
        mirror = engine.Mirror(self._owner, [self._tree()], controls, news.set)
        with closing(mirror):
            with progress.bar("Moving") as update:
                while not (status := mirror.status()).ready:
                    if status.error:
                        raise Refused(f"{status.error} The source is untouched.")
                    update(status.percent, _detail(status))
                    news.wait(0.2)
                    news.clear()
            _report_copy(status)
            cutover = self._cut_over(mirror)
            _report_leftovers(mirror.status().trees[_KEY])
        return cutover

    def _cut_over(self, mirror: engine.Mirror) -> engine.Cutover:
        retired = _beside(self._source, "{}.retired-" + time.strftime("%Y%m%d-%H%M%S"))
        switches = [engine.Switch(_KEY, retired, link_to=self._destination)]
        limits = {"wait": self._options.wait, "budget": self._options.outage_budget}
        for attempt in range(_CUTOVER_ATTEMPTS - 1):
            try:
                return mirror.cut_over(switches, **limits)
            except engine.OverBudget:
                time.sleep(0.2 * 2**attempt)
        return mirror.cut_over(switches, **limits)

    def _conclude(self, cutover: engine.Cutover) -> None:
        retired = cutover.retired[_KEY]
        print(
            f"Moved {shown(self._source)} to {shown(self._destination)}, and left a link. "
            f"Writes were refused for {text.duration(cutover.outage)}."
        )
        if self._options.delete_source:
            self._is_resuming(switched=True)  # Refuses if the destination has gone meanwhile.
            engine.delete_retired(self._owner)
            print("Deleted the old copy.")
        if not retired.exists():
            # Out of the way first, so that a kill cannot leave half of the records in force.
            spent = self._state_dir.with_name(f"{self._state_dir.name}-done")
            engine.delete_tree(spent)
            engine.delete_tree(self._state_dir.rename(spent))
            return
        again = shlex.join(["storagemig", "move", str(self._source), str(self._destination)])
        print(f"The old copy is at {shown(retired)}. To delete it, if it is still unchanged:")
        print(f"  {shown(again)} --delete-source")


def _detail(status: engine.Status) -> str:
    parts = (
        ["verifying"]
        if status.verifying
        else [
            f"{text.size(status.bytes_done)} of {text.size(status.bytes_total)}",
            f"{status.files_done:,} of {status.files_total:,} files",
        ]
    )
    if status.bytes_per_second:
        parts.append(f"{text.size(status.bytes_per_second)}/s")
    if status.seconds_left:
        parts.append(f"{text.duration(status.seconds_left)} left")
    return ", ".join(parts)


def _report_copy(status: engine.Status) -> None:
    print(
        f"Copied {status.files_total:,} files of {text.size(status.bytes_total)}; "
        f"{text.size(status.bytes_written)} had to be written."
    )
    if report := status.verification:
        print(f"Verified by {report.algorithm} in {text.duration(report.seconds)}.")
        if report.repaired:
            _warn(
                f"The copies of these were damaged, and were made again: {listed(report.repaired)}"
            )


def _report_leftovers(tree: engine.TreeStatus) -> None:
    for place in tree.set_aside:
        _warn(f"Files that this move had not written were set aside in {shown(place)}.")
    if tree.linked_outside:
        _warn(
            f"{tree.linked_outside:,} files also have hard links outside the source. "
            "Those links stay with the old copy."
        )
