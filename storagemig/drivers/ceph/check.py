"""What would keep a pool from moving whole."""

import itertools
import time
from collections.abc import Iterator

from storagemig.drivers import placement
from storagemig.drivers.ceph.objects import Key, Objects
from storagemig.drivers.ceph.pools import NativePool, Pools, name_in_use
from storagemig.drivers.pool_data import Compatibility, ObjectPool

_TIED_TO_POOL_ID = {"rbd": "RBD", "cephfs": "CephFS"}
_TELLTALES = {
    Key(b"rbd_directory"): "rbd",
    Key(b"rbd_info"): "rbd",
    Key(b"mds_snaptable"): "cephfs",
}
_NOTES = (
    "Clients must be stopped for migration_complete, and started again afterwards.",
    "Quotas, CRUSH rules and compression settings are not copied to the target.",
)
_ERASURE_NOTE = "An object that gains omap data later halts the copy."


def check(pools: Pools, source: ObjectPool, target: ObjectPool, seconds: float) -> Compatibility:
    native = pools.get(source)
    reasons, notes = [*pools.obstacles(target), *settings(native, source)], list(_NOTES)
    needed = int(pools.state(native).bytes_used * target.layout.overhead)
    if needed > (room := pools.room()):
        reasons.append(
            f"The copy needs {needed:,} raw bytes, and Ceph is nearly full after {room:,}; "
            "add OSDs or free some room."
        )
    with Objects(pools.cluster, native.id) as objects:
        users = {*native.applications, *(_TELLTALES[key] for key, _ in objects.stat(_TELLTALES))}
        reasons += [
            f"{_TIED_TO_POOL_ID[user]} records the pool's id in its data, so a copy would not "
            f"work; move it with {_TIED_TO_POOL_ID[user]}'s own tools."
            for user in sorted(users & _TIED_TO_POOL_ID.keys())
        ]
        if target.layout.type == "erasure":
            deadline = time.monotonic() + seconds
            keys = itertools.takewhile(
                lambda _: time.monotonic() < deadline, objects.keys(range(placement.POSITIONS))
            )
            if found := list(itertools.islice(objects.with_omap(keys), 3)):
                reasons.append(
                    "An erasure-coded pool cannot hold omap data, which objects such as "
                    f"{', '.join(map(str, found))} have; choose a replicated layout."
                )
            elif time.monotonic() >= deadline:
                notes.append(
                    f"The search for omap data stopped after {seconds:g} s, with none found."
                )
            notes.append(_ERASURE_NOTE)
    return Compatibility(not reasons, reasons=tuple(reasons), notes=tuple(notes))


def settings(native: NativePool, source: ObjectPool) -> Iterator[str]:
    """The reasons that the cluster's map alone shows. They are checked again at the cut-over."""
    if native.name != (known := name_in_use(source)):
        yield f"Pool {known} is now {native.name}; rename it back, or unmanage and manage it."
    if native.snapshots:
        yield f"The pool's snapshots cannot be carried; delete {', '.join(native.snapshots)} first."
    if native.self_managed_snapshots:
        yield "The pool's clients keep snapshots of their own, which cannot be carried."
    if native.tiered:
        yield "The pool is part of a cache tier; remove the tier first."
    if not native.usual_hash:
        yield "The pool does not hash names with rjenkins, so its objects cannot be followed."
