import testtools

from tools import diagrams


class StatesPageTest(testtools.TestCase):
    def test_the_diagrams_are_those_of_the_tables(self):
        self.assertEqual(diagrams.page(), diagrams.PAGE.read_text(), "run `tox -e generate`")
