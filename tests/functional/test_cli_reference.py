"""What the command line says of itself, and how it reads values. No service is needed."""

import subprocess
import sys
from argparse import ArgumentTypeError

import testtools

from storagemig.client.cli import text, values
from storagemig.client.cli.registry import GROUPS
from storagemig.cmd.main import LOCAL_COMMANDS
from tests.functional import cli
from tools import cli_reference

COMMANDS = [command for group in GROUPS for command in group.commands]


class HelpTest(testtools.TestCase):
    def test_the_reference_is_current(self):
        page = cli_reference.PAGE.read_text()
        self.assertTrue(
            page == cli_reference.refreshed(page), f"It is stale: {cli_reference.MARKER}"
        )

    def test_help_lists_every_command_once(self):
        names = [*LOCAL_COMMANDS, *(command.name for command in COMMANDS)]
        listed = [
            line.split()[0] for line in cli.run("--help").out.splitlines() if line[:2] == "  "
        ]
        self.assertEqual(len(names), len(set(names)))
        self.assertEqual(names, [name for name in listed if not name.startswith("--")])

    def test_help_loads_no_library(self):
        script = (
            "import sys; before = set(sys.modules); from storagemig.cmd.main import main; "
            "main(['--help']); loaded = {m.split('.')[0] for m in set(sys.modules) - before}; "
            "print(sorted(loaded - sys.stdlib_module_names))"
        )
        printed = subprocess.check_output([sys.executable, "-c", script], text=True)
        self.assertEqual("['storagemig']", printed.splitlines()[-1])

    def test_output_that_goes_nowhere_brings_no_traceback(self):
        for redirection, status, lines in (">&-", 0, 0), (">/dev/full", 1, 1):
            line = f'"$0" -m storagemig.cmd.main --help {redirection}'
            done = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True)
            self.assertEqual((status, lines), (done.returncode, done.stderr.count(b"\n")))

    def test_a_command_explains_itself(self):
        for argv in ["evacuate", "--help"], ["help", "evacuate"]:
            outcome = cli.run(*argv)
            self.assertEqual(0, outcome.status)
            self.assertIn("--dry-run", outcome.out)

    def test_completion_builds_every_commands_parser(self):
        script = cli.run("complete").out
        self.assertEqual([], [command.name for command in COMMANDS if command.name not in script])


class ValuesTest(testtools.TestCase):
    def test_values_as_people_type_them(self):
        for parse, typed, value in (
            (values.rate, "1000", 1000),
            (values.rate, "1.5k", 1536),
            (values.rate, "20 MiB/s", 20 * 2**20),
            (values.gibibytes, "2TiB", 2048),
            (values.gibibytes, "10 gb", 10),
            (values.duration, "250ms", 0.25),
            (values.duration, "2M", 120),
            (values.window, "22:00 \u2013 6:30", "22:00-06:30"),
            (values.boolean, "False", False),
            (values.or_none(values.rate), "None", None),
        ):
            self.assertEqual(value, parse(typed), typed)

    def test_what_is_no_value_is_refused(self):
        for parse, typed in (
            (values.rate, "0"),
            (values.rate, "-5"),
            (values.rate, "1,5M"),
            (values.rate, "9" * 400),
            (values.gibibytes, "500M"),
            (values.duration, "nan"),
            (values.window, "24:00-01:00"),
            (values.positive, "0"),
            (values.pair, "=x"),
            (values.limit, "shares=-2"),
        ):
            self.assertRaises(ArgumentTypeError, parse, typed)

    def test_figures_as_people_read_them(self):
        self.assertEqual(["0 B", "1.5 KiB", "2048.0 TiB"], [*map(text.size, [0, 1536, 2**51])])
        self.assertEqual(
            ["12 ms", "1.0 s", "2 min 5 s", "1 h 1 min"],
            [*map(text.duration, [0.012, 0.9999, 125, 3660])],
        )
