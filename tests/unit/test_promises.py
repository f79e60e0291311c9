import testtools

from tools import promises


class PromisesTest(testtools.TestCase):
    def test_nothing_that_was_offered_has_gone(self):
        self.assertEqual([], sorted(promises.recorded() - promises.offered()))

    def test_everything_on_offer_is_recorded(self):
        unrecorded = sorted(promises.offered() - promises.recorded())
        self.assertEqual([], unrecorded, "run `tox -e generate`")
