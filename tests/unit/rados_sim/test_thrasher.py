import contextlib
import io
import os
import subprocess
import sys
import unittest

from storagemig.cmd import simulate
from storagemig.drivers.rados_sim import Contents, Failure, Read, Remove, Write
from storagemig.drivers.rados_sim.thrash.model import Event, Violation, check


class CommandTest(unittest.TestCase):
    def run_command(self, *argv):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            return simulate.main(list(argv)), out.getvalue()

    def test_seed_replays_in_another_process_with_other_string_hashes(self):
        argv = ["--seed", "7", "--operations", "300", "--trace"]
        other = subprocess.run(
            [sys.executable, "-m", "storagemig.cmd.main", "simulate", *argv],
            env=os.environ | {"PYTHONHASHSEED": "12345"},
            capture_output=True,
            text=True,
            timeout=120,
        )
        self.assertEqual(self.run_command(*argv), (other.returncode, other.stdout))
        self.assertIn("CopyPut", other.stdout)

    def test_without_the_stall_it_fails(self):
        status, out = self.run_command("--no-stall", "--seeds", "2")
        self.assertEqual(1, status)
        self.assertIn("FAILED", out)

    def test_bad_number_gets_one_line(self):
        with contextlib.redirect_stderr(io.StringIO()) as err, self.assertRaises(SystemExit):
            simulate.main(["--clients", "0"])
        self.assertIn("'0' is not a whole number from 1 to 32", err.getvalue())


def event(client, operation, asked, answered, result, epoch=1):
    return Event(client, operation, epoch, asked, answered, result)


ONE, TWO = Contents(b"1", {}, {}, 1), Contents(b"2", {}, {}, 2)
FIRST = event("a", Write(b"1"), 1, 2, 1)


class CheckerTest(unittest.TestCase):
    def test_read_during_a_write_may_see_either_side(self):
        for seen in (ONE, TWO):
            events = [FIRST, event("a", Write(b"2"), 3, 6, 2), event("a", Read(), 4, 5, seen)]
            self.assertIsNone(check("x", events, {}))

    def test_impossible_histories_are_caught(self):
        slow = event("a", Write(b"2"), 3, 9, 2)
        for why, later in {
            "stale read": [event("a", Write(b"2"), 3, 4, 2), event("b", Read(), 5, 6, ONE)],
            "read from the future": [
                event("b", Read(), 3, 4, TWO),
                event("a", Write(b"2"), 5, 6, 2),
            ],
            "reads go backwards": [
                slow,
                event("b", Read(), 4, 5, TWO),
                event("c", Read(), 6, 7, ONE),
            ],
            "torn read": [slow, event("b", Read(), 4, 5, Contents(b"1", {}, {}, 2))],
            "lost xattr": [
                event("a", Write(xattrs={"k": b""}), 3, 4, 2),
                event("a", Read(), 5, 6, Contents(b"1", {}, {}, 2)),
            ],
            "write applied twice": [event("a", Write(b"2"), 3, 4, 3)],
            "delete applied twice": [event("a", Remove(), 3, 4, Failure.NO_OBJECT)],
            "writers out of order": [
                event("b", Write(b"3"), 3, 4, 3),
                event("a", Write(b"2"), 5, 6, 2),
            ],
            "snapshot changed": [
                event("a", Write(b"2"), 4, 5, 2, epoch=2),
                event("b", Read(2), 6, 7, TWO),
            ],
            "no answer": [event("a", Read(), 3, None, None)],
        }.items():
            with self.subTest(why), self.assertRaises(Violation):
                check("x", [FIRST, *later], {2: 3})
