"""How a mirror stands."""

import time

from storagemig.drivers.files.engine.data import Status
from storagemig.drivers.files.engine.following import cutover
from storagemig.drivers.files.engine.following.follower import Follower
from storagemig.drivers.files.engine.system import tracking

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

    counts = [each.counts for each in followed.values()]
    files_total, bytes_total = (
        sum(c.files_total for c in counts),
        sum(c.bytes_total for c in counts),
    )
    files_done = min(files_total, sum(c.files_done for c in counts))
    bytes_done = min(bytes_total, sum(c.bytes_done for c in counts))
    done, total = bytes_done + files_done * _FILE_WEIGHT, bytes_total + files_total * _FILE_WEIGHT
    verifying, rate = follower.verifying, follower.meter.rate()
    left = bytes_total - (sum(p.counts.bytes_done for p in verifying) if verifying else bytes_done)
    in_hand = [each.running for each in followed.values()]
    pending = sum(each.watch.pending for each in followed.values()) + sum(
        sum(map(len, running.log.changes.values())) for running in in_hand if running
    )
    return Status(
        ready=ready and not error,
        error=error,
        synced_at=synced_at,
        lag=None if synced_at is None else max(0.0, now - synced_at),
        percent=100 if ready else min(99, 100 * done // max(total, 1)),
        bytes_done=bytes_total if ready else bytes_done,
        bytes_total=bytes_total,
        files_done=files_total if ready else files_done,
        files_total=files_total,
        bytes_written=follower.meter.written,
        bytes_per_second=rate,
        seconds_left=0.0 if ready else max(0, left) / rate if rate else None,
        changes_pending=pending,
        expected_outage=None if synced_at is None else cutover.expected_outage(follower, pending),
        verifying=bool(verifying),
        verification=follower.verification,
        cutover=follower.cutover,
        trees=trees,
    )
