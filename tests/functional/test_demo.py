"""The demo's parts. ``tests/demo`` runs all of it."""

import os
import shutil
from pathlib import Path

import fixtures
import testtools

from storagemig.demo import trees
from storagemig.demo.writer import Writer
from tests import waiting
from tests.functional import cli


class Case(testtools.TestCase):
    def setUp(self):
        super().setUp()
        self.directory = Path(self.useFixture(fixtures.TempDir()).path).resolve()
        self.source = self.directory / "source"
        (self.source / "sub").mkdir(parents=True)
        (self.source / "sub" / "file").write_text("content")
        (self.source / os.fsdecode(b"\xff [bold]")).write_text("odd name")
        (self.source / "link").symlink_to("nowhere")
        os.link(self.source / "sub" / "file", self.source / "twin")
        os.mkfifo(self.source / "pipe")


class SourceTest(Case):
    def test_a_source_that_will_not_do_is_refused_in_one_line(self):
        for source in self.source / "twin", "/":
            outcome = cli.run("demo", "--source", str(source))
            self.assertEqual(1, outcome.status)
            self.assertRegex(outcome.err, r"\Astoragemig: [^\n]+\n\Z")


class ChecksTest(Case):
    """The demo's verdicts are worth something only if they can be negative."""

    def test_the_comparison_sees_each_kind_of_damage(self):
        def same_size_edit(copy):
            times = (copy / "twin").stat()
            (copy / "twin").write_text("CONTENT")
            os.utime(copy / "twin", ns=(times.st_atime_ns, times.st_mtime_ns))

        def split_hard_link(copy):
            (copy / "twin").unlink()
            shutil.copy2(copy / "sub" / "file", copy / "twin")

        original = trees.manifest(self.source)
        for word, damage in {
            "content": same_size_edit,
            "hard_link": split_hard_link,
            "mode": lambda copy: (copy / "sub").chmod(0o701),
            "mtime": lambda copy: os.utime(copy / "link", (0, 0), follow_symlinks=False),
            "missing": lambda copy: (copy / "pipe").unlink(),
            "should not": lambda copy: (copy / "extra").touch(),
        }.items():
            copy = self.directory / word
            trees.copy(self.source, copy, set())
            self.assertIsNone(trees.difference(original, trees.manifest(copy)))
            damage(copy)
            self.assertIn(word, trees.difference(original, trees.manifest(copy)))

    def test_the_writer_misses_a_lost_write(self):
        with Writer(self.source) as writer:
            waiting.until(lambda: writer.acknowledged > 4)
        self.assertEqual([], writer.lost_from(self.source))
        log = self.source / "journal" / "log"
        os.truncate(log, log.stat().st_size - 1)
        self.assertEqual(["journal/log"], writer.lost_from(self.source))
