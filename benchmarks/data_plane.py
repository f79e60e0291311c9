"""The copy engine beside ``rsync -aHAXS``, with a flush to disk counted on both sides."""

import argparse
import os
import random
import shutil
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks import scratch
from benchmarks.report import Row, show
from storagemig.demo import service
from storagemig.drivers.files import engine

MIB = 1 << 20


@dataclass(frozen=True)
class Scale:
    small_files: int
    large_bytes: int
    memory_files: int
    runs: int

    @property
    def disk(self) -> tuple[int, int]:
        """The bytes and the files that all the trees and their copies take, with some to spare."""
        files = (2 * self.runs + 6) * self.small_files
        return files * 8192 + (2 * self.runs + 2) * 4 * self.large_bytes, files


FULL = Scale(small_files=100_000, large_bytes=256 * MIB, memory_files=1_000_000, runs=3)
QUICK = Scale(small_files=10_000, large_bytes=32 * MIB, memory_files=30_000, runs=3)


def small_file(root: Path, number: int) -> str:
    return f"{root}/{number // 5000}/{number // 100 % 50}/{number}"


def make_small_files(root: Path, count: int, largest: int = 8192) -> Path:
    chance, noise = random.Random(1), os.urandom(largest)
    for number in range(count):
        path = small_file(root, number)
        if number % 100 == 0:
            os.makedirs(os.path.dirname(path))
        fd = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        os.write(fd, noise[: chance.randint(0, largest)])
        os.close(fd)
    return root


def make_large_files(root: Path, size: int) -> Path:
    root.mkdir()
    for number in range(4):
        with open(root / str(number), "wb") as file:
            for _ in range(size // MIB):
                file.write(os.urandom(MIB))
    return root


def change_ten_files(root: Path, count: int) -> None:
    for number in random.sample(range(count), 10):
        with open(small_file(root, number), "ab") as file:
            file.write(b"changed")


def timed(work: Callable[..., object], *arguments: object) -> float:
    """Each side starts with nothing waiting to be written, so it pays for its own writes only."""
    os.sync()
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def rsync(source: Path, destination: Path) -> None:
    subprocess.run(["rsync", "-aHAXS", "--delete", f"{source}/", destination], check=True)
    subprocess.run(["sync", "--file-system", destination], check=True)


def start_mirror(source: Path, destination: Path) -> engine.Mirror:
    """Return once the copy is complete and durable."""
    news = threading.Event()
    owner = engine.Owner(destination.with_name(f"{destination.name}.state"))
    mirror = engine.Mirror(owner, [engine.Tree("tree", source, destination)], on_change=news.set)
    while not (status := mirror.status()).ready:
        if status.error:
            raise SystemExit(status.error)
        news.wait()
        news.clear()
    return mirror


def check_equal(one: Path, other: Path) -> None:
    """Judged by the peer, with checksums and to the nanosecond."""
    options = ["-aHAX", "--delete", "--checksum", "--modify-window=-1", "--dry-run", "-i"]
    if differences := subprocess.check_output(["rsync", *options, f"{one}/", other], text=True):
        raise SystemExit(f"The copy is wrong: {differences[:500]}")


def medians(pairs: list[tuple[float, float]]) -> tuple[float, float]:
    ours, theirs = zip(*pairs, strict=True)
    return statistics.median(ours), statistics.median(theirs)


def first_copy(source: Path, what: str, runs: int) -> Row:
    # The copies all stay until the end: ext4 is slow to make files where some were just deleted.
    pairs = []
    for run in range(runs):
        ours, theirs = (source.with_name(f"{source.name}-{who}{run}") for who in ("ours", "rsync"))
        seconds = timed(lambda copy: start_mirror(source, copy).close(), ours)
        pairs.append((seconds, timed(rsync, source, theirs)))
    check_equal(source, ours)
    mine, peer = medians(pairs)
    return Row(f"first copy, {what}", mine, peer, "s", "1.5 times faster", peer >= 1.5 * mine)


def outage(source: Path, count: int, runs: int, *, churn: bool = False) -> tuple[float, float]:
    """A writer changes its ten open files once the fence is up, so that none is copied ahead.

    With ``churn``, it also makes, renames and deletes files until then.
    """
    ours, theirs = (source.with_name(f"{source.name}-{who}0") for who in ("ours", "rsync"))
    retired, pairs = source.with_name(f"{source.name}-retired"), []
    rsync(source, theirs)
    for _ in range(runs):
        with closing(start_mirror(source, ours)) as mirror:
            os.sync()
            chosen = [small_file(source, number) for number in random.sample(range(count), 10)]
            command = [sys.executable, "-c", LAST_WRITER, source, "churn" * churn, *chosen]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
                assert writer.stdout
                writer.stdout.readline()
                cutover = mirror.cut_over([engine.Switch("tree", retired, link_to=ours)])
        source.unlink()
        retired.rename(source)
        (ours.with_name(f"{ours.name}.state") / "cutover.json").unlink()
        pairs.append((cutover.outage * 1000, timed(rsync, source, theirs) * 1000))
    check_equal(source, ours)
    return medians(pairs)


LAST_WRITER = """
import contextlib, itertools, os, sys, time
_, root, churn, *paths = sys.argv
files = [open(path, "ab", buffering=0) for path in paths]
print(flush=True)
for number in itertools.takewhile(lambda _: os.path.isdir(root), itertools.count()):
    if churn and number % 20 == 0:
        with contextlib.suppress(NotADirectoryError, FileNotFoundError):
            with open(f"{root}/draft", "w") as draft:
                draft.write("new")
            os.rename(f"{root}/draft", f"{root}/saved{number}")
            os.unlink(f"{root}/saved{number - 20}")
    time.sleep(0.001)
for file in files:
    file.write(b"changed")
    file.close()
os._exit(0)
"""


def outages(large: Path, scale: Scale) -> list[Row]:
    count, runs = scale.small_files, scale.runs + 2
    tenth = make_small_files(large.with_name("tenth"), count // 10)
    (ours, peer), (ours_tenth, _) = outage(large, count, runs), outage(tenth, count // 10, runs)
    churned, churned_peer = outage(large, count, runs, churn=True)
    return [
        Row(
            f"outage, ten of {count:,} files changed (peer: a second pass)",
            *(ours, peer, "ms", "a tenth", ours <= peer / 10),
        ),
        Row(
            f"the same (peer: storagemig on {count // 10:,} files)",
            *(ours, ours_tenth, "ms", "at most twice", ours <= 2 * ours_tenth),
        ),
        Row(
            f"outage on {count:,} files, as some are made, renamed and deleted "
            "(peer: a second pass)",
            *(churned, churned_peer, "ms", "a tenth", churned <= churned_peer / 10),
        ),
    ]


def revert(live: Path, scale: Scale) -> Row:
    """To the second of two snapshots, fence included. The peer has a tree of its own."""
    owner, moves = engine.Owner(live.with_name("snapshots")), {live: live.with_name("fenced")}
    first, second = live.with_name("snapshot1"), live.with_name("snapshot2")
    engine.snapshot(owner, live, first)
    engine.snapshot(owner, live, second, first)
    theirs, pristine = (live.with_name(f"{live.name}-{who}0") for who in ("rsync", "ours"))

    def restore() -> None:
        engine.fence(owner, moves)
        engine.restore(owner, second, moves[live])
        engine.unfence(owner, moves)

    pairs = []
    for _ in range(scale.runs):
        for tree in (live, theirs):
            change_ten_files(tree, scale.small_files)
        pairs.append((timed(restore), timed(rsync, pristine, theirs)))
    check_equal(live, second)
    ours, peer = medians(pairs)
    work = f"revert, ten of {scale.small_files:,} files changed (peer: a second pass)"
    return Row(work, ours, peer, "s", "no slower", ours <= peer)


def api_latency(source: Path) -> Row:
    """Showing a share, while ``storagemig serve`` migrates it at full speed and while it idles."""
    directory = source.with_name("service")
    directory.mkdir()
    with service.running(directory) as client:
        share = client.shares.wait(client.shares.create("s", 2, availability_zone="az1").id, 60)
        assert share.share_server_id
        inside = Path(client.shares.export_path(share.id)) / "tree"
        source.rename(inside)

        def answer_time() -> float:
            time.sleep(0.01)
            started = time.perf_counter()
            client.shares.get(share.id)
            return (time.perf_counter() - started) * 1000

        os.sync()
        idle = statistics.median(answer_time() for _ in range(200))
        client.server_migrations.start(share.share_server_id, "local@beta")
        busy: list[float] = []
        while not (progress := client.server_migrations.progress(share.share_server_id)).needs:
            if "error" in (progress.task_state or ""):
                raise SystemExit(f"The migration failed: {progress.last_error}")
            busy += (answer_time() for _ in range(10))
    ours = statistics.median(busy)
    work = "an API call during a copy (peer: the same when idle)"
    return Row(work, ours, idle, "ms", "at most three times", ours <= 3 * idle)


def peak_memory(command: list[str | Path]) -> float:
    """The most MiB that a command and its descendants had resident together."""
    peak = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                # Finding them reads all of /proc, which would slow what is being measured.
                family = [process, *process.children(recursive=True)]
                for _ in range(10):
                    peak = max(peak, sum(member.memory_info().rss for member in family))
                    time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"{command[0]} failed.")
    return peak / MIB


def memory(parent: Path | None, count: int) -> Row:
    """A whole ``storagemig move``, verification and cut-over included.

    It is done on a tmpfs if there is one: a disk would change only how long it takes.
    """
    with scratch.directory(scratch.tmpfs_for(count * 21 // 10) or parent) as base:
        source = make_small_files(base / "many", count, largest=0)
        peer = peak_memory(["rsync", "-aHAXS", f"{source}/", base / "copy"])
        scratch.remove(base / "copy")
        move = [sys.executable, "-m", "storagemig.cmd.main", "move", "--writers-stopped"]
        ours = peak_memory([*move, source, base / "copy"])
    return Row(f"memory, {count:,} files", ours, peer, "MiB", "under 300 MiB", ours < 300)


def timings(base: Path, scale: Scale, parts: list[str]) -> Iterator[Row]:
    small = make_small_files(base / "small", scale.small_files)
    if "copy" in parts:
        yield first_copy(small, f"{scale.small_files:,} small files", scale.runs)
        large = make_large_files(base / "large", scale.large_bytes)
        yield first_copy(large, f"four files of {scale.large_bytes // MIB} MiB", scale.runs)
    if {"outage", "revert"} & set(parts):
        yield from outages(small, scale)
    if "revert" in parts:
        yield revert(small, scale)
    if "api" in parts:
        yield api_latency(small)


def measure(scale: Scale, parent: Path | None, parts: list[str]) -> Iterator[Row]:
    if set(parts) != {"memory"}:
        with scratch.directory(parent) if parent else scratch.own_file_system(*scale.disk) as base:
            yield from timings(base, scale, parts)
    if "memory" in parts:
        yield memory(parent, scale.memory_files)


def main(argv: list[str] | None = None) -> None:
    parts = ["copy", "outage", "revert", "api", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use far smaller trees")
    parser.add_argument(
        "--directory", type=Path, help="work here (default: in a new ext4 image under TMPDIR)"
    )
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    options = parser.parse_args(argv)
    if not shutil.which("rsync"):
        raise SystemExit("rsync is the peer of this benchmark. Install it.")
    scale = QUICK if options.quick else FULL
    show("Data plane, beside rsync -aHAXS", measure(scale, options.directory, options.only))


if __name__ == "__main__":
    main()
