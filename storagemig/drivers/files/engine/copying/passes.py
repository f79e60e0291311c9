"""One pass over one tree: a sweep of all of it, or a visit to what changed."""

import os
import time
from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from storagemig.drivers.files.engine.copying import writeback
from storagemig.drivers.files.engine.copying.baseline import adopt
from storagemig.drivers.files.engine.copying.batches import Outcome, Place, Rules, Urgency
from storagemig.drivers.files.engine.copying.dispatch import BATCH_BYTES, BATCH_FILES, Dispatcher
from storagemig.drivers.files.engine.copying.hard_links import Linker
from storagemig.drivers.files.engine.copying.leaves import Leaves
from storagemig.drivers.files.engine.copying.meter import Counts, Meter, MeteredPace
from storagemig.drivers.files.engine.copying.shadow import Shadow
from storagemig.drivers.files.engine.copying.sides import MOST_FLUSHED_SINGLY, Log, Sides
from storagemig.drivers.files.engine.copying.structure import Structure
from storagemig.drivers.files.engine.data import Baseline
from storagemig.drivers.files.engine.errors import EngineError, SourceMissing, shown
from storagemig.drivers.files.engine.system import metadata, nodes
from storagemig.drivers.files.engine.system.nodes import Cursor, Node
from storagemig.drivers.files.engine.system.tracking import Changes

# Names joined by slashes, and their sizes: a million files wait in about 30 MB.
_Waiting = tuple[Node, str, Sequence[int]]


class Pass:
    """Call ``survey``, which also removes what is stale, and then ``copy``."""

    def __init__(
        self,
        shadow: Shadow,
        rules: Rules,
        meter: Meter,
        *,
        changes: Changes | None = None,
        sweeping: bool = True,
        previous: Path | None = None,
        identity_record: Path | None = None,
        baseline: Baseline | None = None,
    ) -> None:
        self.shadow = shadow
        self.rules = rules
        self.sweeping = sweeping
        self.log = Log(shadow, changes or {})
        self.counts = Counts()
        self.started_writing = False
        self.made_root = False
        self.needs_sweep = False
        self.error: EngineError | None = None
        self.seconds = self.survey_seconds = 0.0
        self._meter = meter
        self._previous = previous
        self._identity_record = identity_record
        self._baseline = baseline
        self._to_do: dict[Urgency, list[_Waiting]] = {urgency: [] for urgency in Urgency}

    def survey(self, lock_fd: int) -> None:
        started = time.monotonic()
        with ExitStack() as stack:
            sides = self._open(stack, first=True)
            if self._baseline:
                adopt(self.shadow.destination, self._baseline, self.rules.ledger, self._meter.tick)
            leaves = stack.enter_context(Leaves(self.rules))
            dispatcher = stack.enter_context(
                Dispatcher("survey", self.rules, self._meter, self.counts, lock_fd, self._surveyed)
            )

            def found(node: Node, names: list[str]) -> None:
                for start in range(0, len(names), BATCH_FILES):
                    if place := sides.place(node, names[start : start + BATCH_FILES]):
                        dispatcher.add(node, place)

            structure = Structure(sides, leaves.remover, found)
            try:
                structure.sweep() if self.sweeping else structure.follow()
            finally:
                self.log.absorb(self.shadow.root, structure.removals)
            dispatcher.finish()
        self.survey_seconds = time.monotonic() - started

    def copy(self, lock_fd: int) -> None:
        with ExitStack() as stack:
            sides = self._open(stack, first=False)
            if self.counts.files_total - self.counts.files_done > 2 * MOST_FLUSHED_SINGLY:
                stack.enter_context(writeback.meanwhile(sides.destination.root))
            for urgency in (Urgency.SHRINKS, Urgency.PLAIN, Urgency.NEW):
                with Dispatcher(
                    "level", self.rules, self._meter, self.counts, lock_fd, self.log.absorb
                ) as dispatcher:
                    for node, place, size in self._places(sides, urgency):
                        dispatcher.add(node, place, size)
                    dispatcher.finish()
            self._copy_linked(sides)
            self._finish_directories(sides)
        self.needs_sweep |= self.log.unlinked_shared and not self.sweeping

    def _open(self, stack: ExitStack, *, first: bool) -> Sides:
        shadow = self.shadow
        source = shadow.open_source(stack)
        shadow.refuse_other_disk()
        replaced = source.info.st_ino != shadow.root.inode
        if first:
            self.sweeping |= replaced
            if self.sweeping and self._identity_record:
                trusting = self.rules.set_aside is not None
                shadow.refuse_impostor(source, self._identity_record, trusting=trusting)
            with suppress(FileExistsError):
                os.mkdir(shadow.destination, 0o700)
                self.made_root = True
        elif replaced:
            raise SourceMissing(f"The source {shown(shadow.source)} was replaced while being read.")
        destination = shadow.open_destination(stack)
        if first and (
            replaced or self.made_root or destination.info.st_ino != shadow.destination_inode
        ):
            shadow.forget(shadow.root)
            shadow.root.inode = source.info.st_ino
            shadow.destination_inode = destination.info.st_ino
            self.sweeping = True
        self.started_writing = True
        previous = None
        if self._previous and nodes.look(None, self._previous):
            previous = stack.enter_context(Cursor(self._previous))
        return Sides(shadow, self.log, self.rules, self._meter, source, destination, previous)

    def _surveyed(self, node: Node, outcome: Outcome | OSError) -> None:
        self.log.absorb(node, outcome)
        assert isinstance(outcome, Outcome)
        files, size = outcome.files, outcome.bytes
        for urgency, entries in outcome.to_do.items():
            names, sizes = zip(*entries, strict=True)
            self._to_do[urgency].append((node, "/".join(names), array("q", sizes)))
            files, size = files - len(names), size - sum(sizes)
        self.counts.files_total += outcome.files
        self.counts.bytes_total += outcome.bytes
        self.counts.files_done += files
        self.counts.bytes_done += size

    def _places(self, sides: Sides, urgency: Urgency) -> Iterator[tuple[Node, Place, int]]:
        for node, joined, sizes in self._to_do.pop(urgency):
            for names, size in _portions(joined.split("/"), sizes):
                place = None
                with self.log.noting(node):
                    place = sides.place(node, names)
                if place:
                    place.all_new = urgency is Urgency.NEW
                    yield node, place, size

    def _copy_linked(self, sides: Sides) -> None:
        with Leaves(self.rules) as leaves:
            linker = Linker(sides, leaves, sweeping=self.sweeping)
            for urgency in (Urgency.LINKED, Urgency.LINKED_NEW):
                for node, place, size in self._places(sides, urgency):
                    leaves.pace = pace = MeteredPace(self._meter, self.counts, size)
                    with closing(place), self.log.noting(node):
                        self.log.absorb(node, linker.level(node, place))
                    self.counts.files_done += len(place.names)
                    pace.advance(pace.unreported, 0)
            self.needs_sweep |= not linker.finish()

    def _finish_directories(self, sides: Sides) -> None:
        """Last, since copying changes a directory's times, and may need a mode that it lacks."""
        for node in reversed(self.log.visited):
            if not self.shadow.knows(node):
                continue
            self._meter.tick()
            with self.log.noting(node):
                if (source := sides.source_of(node)) is None:
                    self.log.postpone(node, {})
                    continue
                wanted = os.fstat(source), metadata.xattrs(source)
                if metadata.apply(sides.destination.open(node), *wanted)[1]:
                    self.log.touch(node)


def _portions(names: list[str], sizes: Sequence[int]) -> Iterator[tuple[list[str], int]]:
    """Runs of names that fit a batch. A file that fits none comes by itself."""
    start = total = 0
    if sum(sizes) <= BATCH_BYTES:
        yield names, sum(sizes)
        return
    for index, size in enumerate(sizes):
        if index > start and total + size > BATCH_BYTES:
            yield names[start:index], total
            start, total = index, 0
        total += size
    yield names[start:], total
