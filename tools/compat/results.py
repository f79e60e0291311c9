"""Reads a run's results, and judges them."""

import collections
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import subunit  # type: ignore[import-untyped]
import testtools

from tools.compat.suites import ALLOWED_SKIPS, KNOWN_FAILURES
from tools.compat.tempest import PACKAGE

_OUTCOMES = {"success": "passed", "skip": "skipped"}


@dataclass(frozen=True)
class Result:
    mode: str
    test: str
    """A class that skips or fails as a whole counts as one test."""
    outcome: str
    detail: str

    @property
    def module(self) -> str:
        return module_of(self.test)

    @property
    def excuse(self) -> str | None:
        if self.outcome == "skipped":
            return _matching(ALLOWED_SKIPS, f"{self.mode} {self.test}: {self.detail}")
        return _matching(KNOWN_FAILURES, f"{self.mode} {self.test}")

    @property
    def is_wrong(self) -> bool:
        return (self.outcome == "passed") == bool(self.excuse)


def module_of(test: str) -> str:
    return re.split(r"\.[A-Z]", test)[0]


def _matching(excuses: Mapping[str, str], text: str) -> str | None:
    return next((why for pattern, why in excuses.items() if re.search(pattern, text)), None)


def read(directory: Path, mode: str) -> list[Result]:
    results = []

    def add(test: Mapping[str, Any]) -> None:
        if test["status"] == "exists":
            return
        name = re.sub(r"\[.*\]|\)$", "", test["id"].rpartition(PACKAGE)[2])
        detail = "\n".join(
            b"".join(content.iter_bytes()).decode(errors="replace").strip()
            for key, content in test["details"].items()
            if key.startswith(("traceback", "reason"))
        )
        results.append(Result(mode, name, _OUTCOMES.get(test["status"], "failed"), detail))

    collector = testtools.StreamToDict(add)
    collector.startTestRun()
    with (directory / "results.subunit").open("rb") as stream:
        subunit.ByteStreamToStreamResult(stream, non_subunit_name="stdout").run(collector)
    collector.stopTestRun()
    return results


def report(results: Sequence[Result]) -> None:
    modules: dict[tuple[str, str], list[Result]] = collections.defaultdict(list)
    for result in results:
        modules[result.mode, result.module].append(result)
    for (mode, module), found in sorted(modules.items()):
        print(f"{mode:16} {module:46} {_counts(found)}")
    for mode in sorted({result.mode for result in results}):
        print(f"{mode:16} {'in all':46} {_counts([one for one in results if one.mode == mode])}")
    excused = collections.Counter(
        (one.outcome, one.excuse) for one in results if one.excuse and not one.is_wrong
    )
    for (outcome, excuse), count in sorted(excused.items()):
        print(f"{count:4} {outcome}: {excuse}")
    for result in results:
        if result.is_wrong:
            print(f"UNEXPECTEDLY {result.outcome.upper()}: {result.mode} {result.test}")
            print(*(f"    {line}" for line in result.detail.splitlines()[-12:]), sep="\n")


def _counts(results: Sequence[Result]) -> str:
    counted = collections.Counter(result.outcome for result in results)
    return ", ".join(f"{counted[word]:3} {word}" for word in ("passed", "failed", "skipped"))
