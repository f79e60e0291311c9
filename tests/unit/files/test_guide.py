import io
import re
import unittest
from pathlib import Path

GUIDE = Path(__file__).parents[3] / "docs" / "writing-a-driver.md"


class GuideTest(unittest.TestCase):
    def setUp(self):
        self.example = {}
        for block in re.findall(r"```python\n(.*?)```", GUIDE.read_text(), re.DOTALL):
            exec(block, self.example)

    def run_contract(self):
        suite = unittest.defaultTestLoader.loadTestsFromTestCase(self.example["ScratchDriverTest"])
        return unittest.TextTestRunner(io.StringIO()).run(suite)

    def test_the_example_driver_passes_the_contract(self):
        result = self.run_contract()
        self.assertEqual([], result.failures + result.errors)
        self.assertGreater(result.testsRun, len(result.skipped))

    def test_the_contract_catches_a_driver_that_loses_data_when_a_call_is_repeated(self):
        driver = self.example["ScratchDriver"]
        create = driver.create_share
        driver.create_share = lambda *call: driver.delete_share(*call) or create(*call)
        ((failed, _),) = self.run_contract().failures
        self.assertIn("creating_a_share_again", failed.id())
