"""The tests that every share driver must pass. They need only ``unittest``.

::

    class MyDriverTest(ShareDriverContract, unittest.TestCase):
        driver_class = MyDriver

A test of an optional call skips when the driver does not override that call.
"""

from storagemig.drivers.contract.migration import MigrationContract
from storagemig.drivers.contract.replication import ReplicationContract
from storagemig.drivers.contract.rig import Rig
from storagemig.drivers.contract.shares import SharesContract

__all__ = ["Rig", "ShareDriverContract"]


class ShareDriverContract(SharesContract, MigrationContract, ReplicationContract):
    pass
