"""Run Manila's Tempest tests, unmodified, against storagemig behind Keystone."""

import argparse
import contextlib
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from tools.compat import keystone, results, tempest
from tools.compat.suites import SUITES, Suite


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.compat", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        default=["workflows"],
        metavar="NAME",
        help=f"all, {', '.join(SUITES)}, or a module, class or test such as admin.test_services "
        "(default: workflows)",
    )
    parser.add_argument("--mode", choices=tempest.MODES, help="(default: both at once)")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    began, directory = time.monotonic(), Path(tempfile.mkdtemp(prefix="storagemig-tempest-"))
    print(f"Logs are in {directory}, and stay there if anything fails.", flush=True)
    with tempest.cloud(directory) as identity:
        found = [
            result
            for number, suite in enumerate(_suites(args.names))
            for result in _run(directory / f"run-{number}", identity, suite, args.mode)
        ]
    results.report(found)
    if crashed := "Traceback" in (directory / "serve.log").read_text(errors="replace"):
        print(f"storagemig logged a traceback in {directory / 'serve.log'}.")
    failed = crashed or any(result.is_wrong for result in found)
    print(f"{'FAILED' if failed else 'Passed'} in {time.monotonic() - began:.0f} s.")
    if not failed:
        shutil.rmtree(directory)
    return int(failed)


def _suites(names: Sequence[str]) -> list[Suite]:
    """The named suites, and the named tests by the release of the plugin that they need."""
    if "all" in names:
        return list(SUITES.values())
    plugins = {module: suite.plugin for suite in SUITES.values() for module in suite.modules}
    by_plugin: dict[str | None, list[str]] = {}
    for name in names:
        if name not in SUITES:
            by_plugin.setdefault(plugins.get(results.module_of(name)), []).append(name)
    chosen = [Suite(tuple(tests), plugin) for plugin, tests in by_plugin.items()]
    return [SUITES[name] for name in names if name in SUITES] + chosen


def _run(
    directory: Path, identity: keystone.Keystone, suite: Suite, only: str | None
) -> list[results.Result]:
    directory.mkdir()
    with contextlib.ExitStack() as stack:
        runs = {
            mode: stack.enter_context(
                tempest.started(directory / mode, identity, tempest.MODES[mode], suite)
            )
            for mode in ([only] if only else tempest.MODES)
        }
        found = []
        for mode, process in runs.items():
            # The runner exits with 0 whatever the tests do, unless it could not run them all.
            if process.wait() or not (ran := results.read(directory / mode, mode)):
                raise SystemExit(f"Tempest stopped early; see {directory / mode / 'errors.log'}.")
            found += ran
    return found


if __name__ == "__main__":
    sys.exit(main())
