"""Run the named benchmarks, or all of them, each in a process of its own."""

import argparse
import subprocess
import sys

BENCHMARKS = ("control_plane", "data_plane", "simulator", "ceph_pools")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
chosen = parser.parse_args().names or BENCHMARKS
if unknown := set(chosen) - set(BENCHMARKS):
    parser.error(f"there is no benchmark {unknown.pop()}")
sys.exit(max(subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0 for name in chosen))
