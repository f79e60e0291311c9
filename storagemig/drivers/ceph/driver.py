"""The Ceph driver. Stock OSDs cannot redirect clients, so a migration has two phases."""

import contextlib
import errno
import functools
import itertools
import threading
from collections.abc import Iterator

from oslo_config import cfg

from storagemig import crashpoints
from storagemig.drivers import placement
from storagemig.drivers.base import DriverContext, DriverError, Pool, Report, Superseded, TryAgain
from storagemig.drivers.ceph import check
from storagemig.drivers.ceph.cluster import Cluster, Login
from storagemig.drivers.ceph.ledger import Ledger
from storagemig.drivers.ceph.librados import CephError
from storagemig.drivers.ceph.mirror import Mirror
from storagemig.drivers.ceph.move import Move, Tuning
from storagemig.drivers.ceph.objects import Key, Objects
from storagemig.drivers.ceph.pools import APPLICATION, Pools
from storagemig.drivers.pool import NotFound, PoolDriver, Refused, TooLarge
from storagemig.drivers.pool_data import (
    Compatibility,
    Cutover,
    ObjectInfo,
    ObjectPool,
    PoolMigration,
    PoolState,
    Progress,
)

_GIB = 1 << 30
_LATE_WRITES_NAMED = 10
_STOP_SECONDS = 2.0
_REFUSALS = (errno.EBUSY, errno.EINVAL, errno.ENAMETOOLONG, errno.EPERM, errno.ERANGE, errno.E2BIG)


class CephDriver(PoolDriver):
    options = (
        cfg.StrOpt("ceph_config_file", help="The cluster's ceph.conf. Required."),
        cfg.StrOpt("ceph_user", default="admin", help="The client's name, without 'client.'."),
        cfg.IntOpt("ceph_timeout", default=30, min=1, help="Seconds to wait for any answer."),
        cfg.StrOpt(
            "ceph_failure_domain",
            default="host",
            help="The type of CRUSH bucket that holds at most one shard of an object.",
        ),
        cfg.IntOpt("ceph_in_flight", default=64, min=1, help="Operations in flight in a copy."),
        cfg.FloatOpt(
            "ceph_pass_interval",
            default=5.0,
            min=0.01,
            help="Seconds between the passes that copy changes in phase 1.",
        ),
        cfg.FloatOpt(
            "ceph_quiet_seconds",
            default=0.5,
            min=0,
            help="A cut-over watches the source for at least this long before it switches.",
        ),
        cfg.FloatOpt(
            "ceph_check_seconds",
            default=15.0,
            min=0,
            help="How long migration_check may search for omap data.",
        ),
        cfg.IntOpt(
            "max_object_bytes",
            default=16 << 20,
            min=1,
            help="The largest object that the API puts or gets. Migration has no such limit.",
        ),
    )

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._options = context.options
        self._moves: dict[str, Move] = {}
        self._moves_lock = threading.Lock()

    def start(self) -> None:
        if not self._options.ceph_config_file:
            raise DriverError(
                f"Back end {self.context.host} names no cluster; set ceph_config_file."
            )
        try:
            self._pools = self._connect()
        except TryAgain as error:
            raise DriverError(
                f"No monitor named in {self._options.ceph_config_file} answers; see `ceph status`."
            ) from error

    def stop(self) -> None:
        for job_id in list(self._moves):
            self._release(job_id)

    def report(self) -> Report:
        stats = self._pools.cluster.command("df")["stats"]
        capabilities = {
            "volatile": False,
            "nondisruptive": False,
            "osds": stats["num_osds"],
            "max_object_bytes": self._options.max_object_bytes,
        }
        total, free = stats["total_bytes"] / _GIB, stats["total_avail_bytes"] / _GIB
        return Report((Pool("ceph", total, free, capabilities=capabilities),))

    # Pools

    def create_pool(self, pool: ObjectPool) -> PoolState:
        native = self._pools.create(pool)
        crashpoints.reach("ceph.pool_created")
        self._pools.label(native, {APPLICATION: {"id": pool.id}})
        self._pools.rename(native, pool.name)
        return self.describe_pool(pool)

    def delete_pool(self, pool: ObjectPool) -> None:
        self._pools.delete(pool)

    def describe_pool(self, pool: ObjectPool) -> PoolState:
        return self._pools.state(self._pools.get(pool))

    def manage_pool(self, native_name: str) -> PoolState:
        if native := self._pools.named(native_name):
            return self._pools.state(native)
        raise NotFound(f"Ceph has no pool named {native_name}; see `ceph osd pool ls`.")

    def set_pg_num(self, pool: ObjectPool, pg_num: int) -> None:
        with _refusals():
            self._pools.set(self._pools.get(pool), "pg_num", pg_num)

    def create_snapshot(self, pool: ObjectPool, name: str) -> None:
        native = self._pools.get(pool)
        if name in native.snapshots:
            raise Refused(f"Pool {pool.name} already has a snapshot {name}; choose another name.")
        self._change_snapshots("osd pool mksnap", native.name, name)

    def delete_snapshot(self, pool: ObjectPool, name: str) -> None:
        native = self._pools.get(pool)
        if name not in native.snapshots:
            raise NotFound(f"Pool {pool.name} has no snapshot {name}.")
        self._change_snapshots("osd pool rmsnap", native.name, name)

    # Objects

    def put_object(self, pool: ObjectPool, name: str, data: bytes) -> None:
        self._check_size(name, len(data))
        with self._open(pool) as objects:
            objects.write(Key(name.encode()), data)

    def get_object(self, pool: ObjectPool, name: str, snapshot: str | None) -> bytes:
        key = Key(name.encode())
        with self._open(pool) as objects:
            if snapshot is not None:
                objects.read_from_snapshot(snapshot)
            # One read is atomic. If it fills the spare byte, the object has grown since the stat.
            while stat := dict(objects.stat([key])).get(key):
                self._check_size(name, stat.size)
                data = objects.read(key, stat.size + 1)
                if data is not None and len(data) <= stat.size:
                    return data
        raise NotFound(f"Pool {pool.name} has no object {key}.")

    def delete_object(self, pool: ObjectPool, name: str) -> None:
        key = Key(name.encode())
        with self._open(pool) as objects:
            if not objects.remove([key]):
                raise NotFound(f"Pool {pool.name} has no object {key}.")

    def list_objects(
        self, pool: ObjectPool, marker: str | None, limit: int
    ) -> tuple[ObjectInfo, ...]:
        after = (0, "", "") if marker is None else placement.listing_key(marker)
        with self._open(pool) as objects:
            keys = (
                key
                for key in objects.keys(range(after[0], placement.POSITIONS), namespace=b"")
                if key.is_plain and placement.listing_key(key.name.decode()) > after
            )
            return tuple(
                ObjectInfo(key.name.decode(), stat.size, placement.position(key.position))
                for key, stat in itertools.islice(objects.stat(keys), limit)
            )

    # Migration

    def migration_check(self, migration: PoolMigration) -> Compatibility:
        seconds = self._options.ceph_check_seconds
        return check.check(self._pools, migration.source, migration.target, seconds)

    def migration_start(self, migration: PoolMigration) -> PoolState:
        return self._move(migration).start(migration)

    def migration_continue(self, migration: PoolMigration) -> Progress:
        return self._move(migration).steer(migration)

    def migration_complete(self, migration: PoolMigration) -> Cutover:
        cutover = self._move(migration).complete(migration)
        self._release(migration.id)
        return cutover

    def migration_cancel(self, migration: PoolMigration) -> bool:
        try:
            self._move(migration).cancel(migration)
        finally:
            self._release(migration.id)
        return True

    def check_retired_pool(self, migration: PoolMigration) -> tuple[str, ...]:
        if self._pools.find(migration.source) is None:
            return ()
        ledger = self._ledger(migration)
        if ledger.pg_num is None:
            raise Refused(
                f"The record of what was copied is not in {self.context.state_dir}, so late "
                "writes cannot be ruled out; compare the pools yourself, and force the deletion."
            )
        mirror = Mirror(self._pools, migration.source, ledger, self._options.ceph_in_flight)
        with contextlib.closing(mirror.differences()) as late:
            return tuple(map(str, itertools.islice(late, _LATE_WRITES_NAMED)))

    def delete_retired_pool(self, migration: PoolMigration) -> None:
        self._pools.delete(migration.source)
        self._ledger(migration).delete()

    def _connect(self) -> Pools:
        options = self._options
        login = Login(options.ceph_config_file, options.ceph_user, options.ceph_timeout)
        return Pools(Cluster(login), options.ceph_failure_domain)

    def _move(self, migration: PoolMigration) -> Move:
        with self._moves_lock:
            if move := self._moves.get(migration.id):
                if move.epoch == migration.epoch:
                    return move
                if move.epoch > migration.epoch:
                    raise Superseded("This migration has been taken over.")
                self._release(migration.id)
            options = self._options
            tuning = Tuning(
                options.ceph_in_flight, options.ceph_pass_interval, options.ceph_quiet_seconds
            )
            wake = functools.partial(self.context.wake_job, migration.id)
            move = Move(self._connect(), migration, self._ledger(migration), tuning, wake)
            self._moves[migration.id] = move
            return move

    def _release(self, job_id: str) -> None:
        if move := self._moves.pop(job_id, None):
            move.stop_copying(_STOP_SECONDS)

    def _ledger(self, migration: PoolMigration) -> Ledger:
        return Ledger(self.context.state_dir / "migrations" / migration.id)

    @contextlib.contextmanager
    def _open(self, pool: ObjectPool) -> Iterator[Objects]:
        with _refusals(), Objects(self._pools.cluster, self._pools.number(pool)) as objects:
            yield objects

    def _change_snapshots(self, command: str, pool: str, snapshot: str) -> None:
        with _refusals():
            self._pools.cluster.command(command, pool=pool, snap=snapshot)
        # A write preserves an object for the snapshots that its client knows of.
        self._pools.cluster.catch_up()

    def _check_size(self, name: str, size: int) -> None:
        if size > (limit := self._options.max_object_bytes):
            raise TooLarge(
                f"Object {name!r} has {size:,} bytes, and the API carries {limit:,}; "
                "use the rados tool, or raise max_object_bytes."
            )


@contextlib.contextmanager
def _refusals() -> Iterator[None]:
    """Tell what Ceph refuses from what goes wrong in it."""
    try:
        yield
    except CephError as error:
        if error.errno in (errno.EDQUOT, errno.EFBIG, errno.ENOSPC):
            raise TooLarge(str(error)) from error
        if error.errno in _REFUSALS:
            raise Refused(str(error)) from error
        raise
