"""Making the target equal the source, one PG at a time.

A PG's version says whether anything in it has changed, and its objects' versions say what. So a
pass over a pool that stood still costs one question for each PG, however many objects there are.
"""

import bisect
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass

from storagemig import crashpoints
from storagemig.drivers import placement
from storagemig.drivers.ceph.ledger import Ledger, Page
from storagemig.drivers.ceph.objects import Key, Objects, Stat
from storagemig.drivers.ceph.pools import NativePool, Pools
from storagemig.drivers.pool_data import ObjectPool, PgProgress, PgState, Progress

Batches = Callable[[Sequence[tuple[Key, Stat]]], Iterable[Sequence[tuple[Key, Stat]]]]
"""Cuts the objects to copy into batches. It may wait between them, or raise to end the pass."""


@dataclass
class _Tally:
    swept: bool
    version: str | None
    objects_done: int
    bytes_done: int
    objects_left: int = 0
    bytes_left: int = 0
    watermark: int | None = None

    @classmethod
    def of(cls, page: Page) -> "_Tally":
        size = sum(stat.size for stat in page.copied.values())
        return cls(page.swept, page.version, len(page.copied), size)


class Mirror:
    """It keeps to the PGs that the source had at first, even if Ceph splits or merges them."""

    def __init__(self, pools: Pools, source: ObjectPool, ledger: Ledger, in_flight: int) -> None:
        self._pools = pools
        self._source = source
        self._ledger = ledger
        self._in_flight = in_flight
        self._ranges = _ranges(ledger.pg_num or source.pg_num)
        self._tallies = {pg: _Tally.of(ledger.read(pg)) for pg in self._ranges}

    def copy(self, target_id: int, batches: Batches) -> None:
        """One pass in hash order, over the PGs that have changed."""
        native = self._pools.get(self._source)
        with self._open(native.id) as source, self._open(target_id) as target:
            for pg, version in self._changed_pgs(native):
                self._sweep(pg, version, source, target, batches)

    def differences(self, *, even_undone: bool = False) -> Generator[str, None, None]:
        """Name the objects created, changed or deleted since they were last copied.

        One that came and went leaves no name, but it does leave its PG at a new version.
        """
        checked = None
        # A split meanwhile could hide a write in a PG that was not asked.
        while (native := self._pools.get(self._source)).last_change != checked:
            checked = native.last_change
            with self._open(native.id) as source:
                for pg, version in self._changed_pgs(native):
                    copied = self._ledger.read(pg).copied
                    live = dict(source.stat(source.keys(self._ranges[pg])))
                    changed = [key for key in live | copied if live.get(key) != copied.get(key)]
                    yield from map(str, changed)
                    was = self._tallies[pg].version or ""
                    if even_undone and version and was.startswith(f"{checked} ") and not changed:
                        yield f"of unknown name in PG {native.id}.{pg:x}"

    def progress(self) -> Progress:
        tallies = dict(self._tallies)
        seen = {pg: t for pg, t in tallies.items() if t.swept or t.watermark is not None}
        # Hashes spread evenly, so the PGs seen so far tell the size of the rest.
        scale = placement.POSITIONS / (sum(len(self._ranges[pg]) for pg in seen) or 1)
        return Progress(
            done=all(tally.swept for tally in tallies.values()),
            objects_done=sum(t.objects_done for t in seen.values()),
            objects_total=round(
                scale * sum(t.objects_done + t.objects_left for t in seen.values())
            ),
            bytes_done=sum(t.bytes_done for t in seen.values()),
            bytes_total=round(scale * sum(t.bytes_done + t.bytes_left for t in seen.values())),
            pgs=tuple(PgProgress(pg, _state(t), t.watermark) for pg, t in sorted(tallies.items())),
        )

    def _sweep(
        self, pg: int, version: str | None, source: Objects, target: Objects, batches: Batches
    ) -> None:
        positions = self._ranges[pg]
        page = self._ledger.read(pg)
        live = dict(source.stat(source.keys(positions)))
        present = set(target.keys(positions))
        # Deleting comes first, to make room.
        target.remove(present - live.keys())
        page.version = None
        page.copied = {k: s for k, s in page.copied.items() if k in present and live.get(k) == s}
        self._ledger.write(pg, page)
        stale = [(key, stat) for key, stat in live.items() if key not in page.copied]
        tally = _Tally.of(page)
        tally.objects_left, tally.bytes_left = len(stale), sum(stat.size for _, stat in stale)
        tally.watermark = stale[0][0].position if stale else None
        self._tallies[pg] = tally
        for batch in batches(stale):
            # The copy may be newer than the version recorded for it, but never older.
            outcomes = target.copy_from(source, (key for key, _ in batch))
            copied = {key: live[key] for key, held_still in outcomes if held_still}
            crashpoints.reach("ceph.batch_copied")
            self._ledger.append(pg, copied, page.swept)
            page.copied |= copied
            size = sum(stat.size for stat in copied.values())
            tally.objects_done += len(copied)
            tally.objects_left -= len(copied)
            tally.bytes_done += size
            tally.bytes_left -= size
            tally.watermark = batch[-1][0].position
        page.swept = True
        if len(page.copied) == len(live):
            page.version = version
        else:
            # No entry vouches for these, so nothing would notice if the source deleted them.
            target.remove(present & live.keys() - page.copied.keys())
        self._ledger.write(pg, page)
        self._tallies[pg] = _Tally.of(page)

    def _changed_pgs(self, native: NativePool) -> Iterator[tuple[int, str | None]]:
        now = _ranges(native.pg_num)
        pgs, starts = list(now), [positions.start for positions in now.values()]
        for pg, positions in self._ranges.items():
            first = bisect.bisect_right(starts, positions.start) - 1
            holders = pgs[first : bisect.bisect_left(starts, positions.stop)]
            versions = [self._pools.cluster.pg_version(native.id, holder) for holder in holders]
            version = None if None in versions else f"{native.last_change} {versions}"
            if version is None or version != self._tallies[pg].version:
                yield pg, version

    def _open(self, pool_id: int) -> Objects:
        return Objects(self._pools.cluster, pool_id, self._in_flight)


def _ranges(pg_num: int) -> dict[int, range]:
    """Each PG's positions, in listing order."""
    return {
        pg: placement.pg_range(pg, pg_num) for pg in sorted(range(pg_num), key=placement.position)
    }


def _state(tally: _Tally) -> PgState:
    if tally.watermark is not None:
        return "migrating"
    return "migrated" if tally.swept else "pending"
