"""How a mirror stands."""

import time
from collections.abc import Collection

from storagemig.drivers.files.engine.data import Status
from storagemig.drivers.files.engine.following import cutover
from storagemig.drivers.files.engine.following.followed_tree import FollowedTree
from storagemig.drivers.files.engine.following.follower import Follower
from storagemig.drivers.files.engine.system import tracking
from storagemig.drivers.share_progress import Progress

# What the work on a file costs beside its bytes, so that a tree of small files shows progress too.
_FILE_WEIGHT = 32 << 10


def status(follower: Follower) -> Status:
    follower.claim.check()
    ready, now = follower.ready, time.time()
    tracking.drain()
    followed = follower.trees
    trees = {key: each.status(now) for key, each in followed.items()}
    errors = [follower.failure, *(tree.error for tree in trees.values())]
    error = None if follower.cutover else next((str(each) for each in errors if each), None)
    times = [tree.synced_at for tree in trees.values() if tree.synced_at is not None]
    synced_at = min(times, default=now) if len(times) == len(trees) else None
    return Status(
        ready=ready and not error,
        error=error,
        synced_at=synced_at,
        progress=_progress(follower, followed.values(), ready=ready, copied=synced_at is not None),
        bytes_written=follower.meter.written,
        verifying=bool(follower.verifying),
        cutover=follower.cutover,
        trees=trees,
    )


def _progress(
    follower: Follower, trees: Collection[FollowedTree], *, ready: bool, copied: bool
) -> Progress:
    counts = [each.counts for each in trees]
    files_total, bytes_total = (
        sum(c.files_total for c in counts),
        sum(c.bytes_total for c in counts),
    )
    files_done = min(files_total, sum(c.files_done for c in counts))
    bytes_done = min(bytes_total, sum(c.bytes_done for c in counts))
    done, total = bytes_done + files_done * _FILE_WEIGHT, bytes_total + files_total * _FILE_WEIGHT
    verifying, rate = follower.verifying, follower.meter.rate()
    left = bytes_total - (sum(p.counts.bytes_done for p in verifying) if verifying else bytes_done)
    in_hand = [each.running for each in trees]
    pending = sum(each.watch.pending for each in trees) + sum(
        sum(map(len, running.log.changes.values())) for running in in_hand if running
    )
    return Progress(
        percent=100 if ready else min(99, 100 * done // max(total, 1)),
        bytes_done=bytes_total if ready else bytes_done,
        bytes_total=bytes_total,
        files_done=files_total if ready else files_done,
        files_total=files_total,
        bytes_per_second=rate,
        seconds_left=0.0 if ready else max(0, left) / rate if rate else None,
        changes_pending=pending,
        expected_outage=cutover.expected_outage(follower, pending) if copied else None,
        verification=follower.verification,
    )
