import unittest

from storagemig.drivers.contract import ShareDriverContract
from storagemig.drivers.contract.replication import ReplicationContract
from storagemig.drivers.memory.shares import MemoryShareDriver
from tests.unit.files.rig import FilesRig


class FilesContractTest(FilesRig, ShareDriverContract, unittest.TestCase):
    pass


class FilesDrContractTest(FilesRig, ReplicationContract, unittest.TestCase):
    def replication_type(self):
        return "dr"


class MemoryContractTest(ShareDriverContract, unittest.TestCase):
    driver_class = MemoryShareDriver
