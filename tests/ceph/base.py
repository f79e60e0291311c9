"""One cluster for the whole run, and pools as the ``rados`` tool sees them."""

import atexit
import functools
import hashlib
import itertools
import random
import threading
from pathlib import Path

import fixtures
import testtools

from tests.ceph.cluster import Cluster, binding

_numbers = itertools.count()


@functools.cache
def shared_cluster():
    cluster = Cluster().__enter__()
    atexit.register(cluster.__exit__)
    return cluster


class NativePools:
    """For a test or a fixture."""

    def add_pool(self):
        """``self.pool`` is a pool named ``self.old`` that storagemig knows nothing of."""
        self.cluster = shared_cluster()
        number = next(_numbers)
        self.old, self.new = f"old-{number}", f"new-{number}"
        self.addCleanup(self._delete_pools, set(self.cluster.pool_ids().values()))
        self.pool = self.cluster.create_pool(self.old, pg_num=4)
        self.addCleanup(self.pool.close)

    def _delete_pools(self, kept):
        for name, number in self.cluster.pool_ids().items():
            if number not in kept and name.startswith(("old", "new")):
                self.cluster.delete_pool(name)

    def fill(self, count, size=512):
        dice = random.Random(count)
        for number in range(count):
            self.pool.aio_write_full(f"object-{number}", dice.randbytes(size))
        self.pool.aio_flush()

    def set_omap(self, name, values):
        with binding().WriteOpCtx() as operation:
            self.pool.set_omap(operation, tuple(values), tuple(values.values()))
            self.pool.operate_write_op(operation, name)

    def names(self, pool):
        return self.cluster.rados("-p", pool, "--all", "ls").splitlines()

    def contents(self, pool):
        """Names, namespaces, data, xattrs, omap and omap headers."""
        export = self.cluster.rados("-p", pool, "--all", "export", "-")
        return self.names(pool), hashlib.sha256(export).hexdigest()

    def versions(self, pool):
        with self.cluster.open(pool) as opened:
            names = [found.key for found in opened.list_objects()]
            return {name: opened.stat(name) and opened.get_last_version() for name in names}

    def assert_same(self, pool, other):
        ours, theirs = self.contents(pool), self.contents(other)
        assert ours == theirs, f"{pool} has {ours}, and {other} has {theirs}"


class CephTest(NativePools, testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.directory = Path(self.useFixture(fixtures.TempDir()).path)
        self.add_pool()


class Writer(threading.Thread):
    """A client of Ceph that creates, changes and deletes objects until the block ends."""

    def __init__(self, cluster, pool, names, deletes=True):
        super().__init__()
        self._pool = cluster.open(pool)
        self._names = [f"object-{number}" for number in range(names)]
        self._deletes = deletes
        self._stopping = threading.Event()
        self._error = None
        self.writes = 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self._stopping.set()
        self.join()
        self._pool.close()
        if self._error:
            raise self._error

    def run(self):
        dice = random.Random(0)
        try:
            while not self._stopping.wait(0.002):
                name = dice.choice(self._names)
                self._pool.write_full(name, dice.randbytes(dice.randrange(2000)))
                if dice.random() < 0.3:
                    self._pool.set_xattr(name, "note", dice.randbytes(8))
                elif self._deletes and dice.random() < 0.3:
                    self._pool.remove_object(name)
                self.writes += 1
        except Exception as error:
            self._error = error
