"""What the manual names exists. tests/install/test_guides.py runs its examples."""

import configparser
import pathlib
import re

import fixtures
import testtools

from storagemig.client.cli.registry import GROUPS
from storagemig.cmd.main import LOCAL_COMMANDS
from storagemig.conf import libraries, loading, options, sample
from tests.install.pages import CHECKOUT, NOT_RUN, PAGES, README

GUIDES = (
    *("share-migration", "replication", "revert", "evacuation"),
    *("pool-migration", "volume-migration"),
)
LANGUAGES = {"console", "ini", "json", "mermaid", "python", "text", "toml", "yaml"}


def mentions(pattern):
    """Each match at the start of a code span or a command, with the name of its page."""
    found = [
        (page.name, match[1] if len(match.groups()) == 1 else match.groups())
        for page in PAGES.values()
        for text in (*page.code_spans, *page.commands)
        if (match := re.match(pattern, text))
    ]
    assert found, f"Nothing matches {pattern}"
    return found


class ManualTest(testtools.TestCase):
    def assert_each(self, found, is_right):
        self.assertEqual([], [(page, what) for page, what in found if not is_right(what)])

    def test_links_lead_to_files_and_headings(self):
        by_path = {page.path: page for page in PAGES.values()}
        broken = []
        for page in PAGES.values():
            for link in (one for one in page.links if "://" not in one):
                name, _, anchor = link.partition("#")
                path = (page.path.parent / name).resolve() if name else page.path
                if not path.exists() or (anchor and anchor not in by_path[path].anchors):
                    broken.append((page.name, link))
        self.assertEqual([], broken)

    def test_every_error_code_is_listed(self):
        source = "".join(path.read_text() for path in CHECKOUT.glob("storagemig/**/*.py"))
        table = PAGES["api"].text.partition("| code |")[2].partition("\n\n")[0]
        listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|(.*?)\|", table)))
        self.assertEqual(set(listed), set(re.findall(r'[ _(]code ?= ?"(\w+)"', source)))

    def test_the_readme_lists_every_page(self):
        self.assertEqual({README.name}, {page.name for page in PAGES.values()} - set(README.links))

    def test_the_guides_share_one_outline(self):
        outlines = [(name, PAGES[name].headings("h2")) for name in GUIDES]
        self.assert_each(outlines, ["Before you start", "While it runs", "How it ends"].__eq__)

    def test_no_example_hides_from_the_tests_in_an_unmarked_block(self):
        found = [(page.name, block) for page in PAGES.values() for block in page.blocks]
        self.assert_each(found, lambda block: block[0] in LANGUAGES)
        self.assert_each(found, lambda block: (block[0] == "console") == block[1].startswith("$ "))

    def test_each_reason_not_to_run_a_command_is_needed(self):
        commands = [one for page in PAGES.values() for one in page.commands]
        beginnings = "|".join(NOT_RUN).split("|")
        unused = [one for one in beginnings if not any(re.match(one, line) for line in commands)]
        self.assertEqual([], unused)

    def test_configuration_examples_load(self):
        path = pathlib.Path(self.useFixture(fixtures.TempDir()).path, "example.conf")
        # Its driver is installed only in test_guides.py.
        pages = [page for name, page in PAGES.items() if name != "writing-a-driver"]
        examples = [text for page in pages for text in page.examples("ini")]
        self.assertNotEqual([], examples)
        for text in examples:
            path.write_text(text)
            names = [name for name in re.findall(r"(?m)^\[(\w+)", text) if name != "DEFAULT"]
            as_serve_does = {name: {"driver": "files"} for name in names}
            conf = loading.load([path], {"DEFAULT": {"enabled_backends": names}, **as_serve_does})
            self.assertEqual(names, conf.enabled_backends)

    def test_options_exist(self):
        def exists(option):
            section, name = option
            own = [opt.dest for opt in options.GROUPS.get(section, ())]
            return name in own or name in libraries.options(section)

        self.assert_each(mentions(r"\[(\w+)\] (\w+)"), exists)

    def test_tables_of_options_give_their_names_and_defaults(self):
        every = [opt for _, opts in sample.list_opts() for opt in opts]
        every += libraries.options("DEFAULT").values()
        names = {opt.dest for opt in every}
        numbers = {(opt.dest, opt.default) for opt in every if isinstance(opt.default, int | float)}
        rows = [
            (page.name, row)
            for page in PAGES.values()
            for table in re.findall(r"(?m)^\| option \| default .*\n((?:\|.*\n)+)", page.text)
            for row in re.findall(r"(?m)^\| `(?:\[\w+\] )?(\w+)` \| ([\d.]*)", table)
        ]
        self.assertNotEqual([], rows)
        self.assert_each(rows, lambda row: row[0] in names)
        self.assert_each(rows, lambda row: not row[1] or (row[0], float(row[1])) in numbers)

    def test_commands_exist(self):
        names = {*LOCAL_COMMANDS, *(one.name for group in GROUPS for one in group.commands)}
        self.assert_each(mentions(r"storagemig ([a-z][a-z-]+)"), {*names, "complete"}.__contains__)
        nouns = "|".join({name.partition("-")[0] for name in names})
        fields_and_suites = {"share-id", "share-network-subnet", "share-migration"}
        self.assert_each(
            mentions(rf"((?:{nouns})(?:-[a-z]+)+)(?: |$)"), (names | fields_and_suites).__contains__
        )

    def test_tox_environments_and_make_targets_exist(self):
        tox = configparser.ConfigParser()
        tox.read(CHECKOUT / "tox.ini")
        environments = set(re.findall(r"\w+", " ".join(tox.sections())))
        self.assert_each(
            mentions(r"tox -e (\S+)"), lambda names: set(names.split(",")) <= environments
        )
        targets = re.findall(r"(?m)^(\w+):", (CHECKOUT / "Makefile").read_text())
        self.assert_each(mentions(r"make (\w+)"), targets.__contains__)

    def test_source_files_exist(self):
        sources = [
            f"/{path.relative_to(CHECKOUT)}"
            for top in ("storagemig", "tests", "tools", "benchmarks")
            for path in (CHECKOUT / top).rglob("*.py")
        ]
        self.assert_each(
            mentions(r"(?:python )?([\w/]+\.py)\b"),
            lambda name: any(source.endswith(f"/{name}") for source in sources),
        )
