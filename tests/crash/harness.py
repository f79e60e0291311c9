"""Kills the service with SIGKILL at every point of a workflow, and starts it again.

A scenario is a list of stages: a request, and what must come of it. One traced run finds each
stage's crash points. Then for each point a fresh service is forked from this process, which has
done the imports, and dies there. Its successor gets no request twice, and no reset.

STORAGEMIG_TEST_POINTS, a pattern such as ``*cut_over*``, narrows the points down.
"""

import collections
import fnmatch
import os
import signal
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass

import fixtures
import testtools
from testtools import content

from storagemig import crashpoints
from tests.functional import invariants
from tests.functional.cloud import Cloud

_ONLY = os.environ.get("STORAGEMIG_TEST_POINTS", "*")
_BY_CHANCE = ("#2", "engine.copy.written")
"""Whether these are reached can depend on timing."""


@dataclass(frozen=True)
class Stage:
    """Neither part may keep anything for later, because its process may die."""

    request: Callable[[], object]
    outcome: Callable[[], object]
    """Waits for it."""
    is_setup: bool = False
    """Its crash points are another scenario's."""


class Scenario(fixtures.Fixture):
    backends, only, config = "files", (), None
    dies_at = ("",)
    """How the names of its points begin, if others are covered by other scenarios."""
    reaches = ()
    """Points that the trace must show, lest a scenario miss the path that it is named for."""

    def _setUp(self):
        self.log = self.useFixture(fixtures.FakeLogger("storagemig"))
        self.cloud = self.useFixture(Cloud(self.backends, self.only, self.config))
        self.api = self.cloud.api
        self.prepare()
        self.cloud.settle()

    def prepare(self):
        """Make what the stages work on."""

    def stages(self):
        raise NotImplementedError

    def while_down(self):
        """Be a client while the service is dead."""

    def verify(self):
        """Check what the invariants cannot know."""


class CrashTest(testtools.TestCase):
    def survives(self, scenario):
        points = self._trace(scenario)
        self.assertEqual(set(), set(scenario.reaches) - {name for _, name in points})
        failures, killed = [], 0
        for stage, point in points:
            if point.startswith(scenario.dies_at) and fnmatch.fnmatch(point, _ONLY):
                try:
                    killed += self._crash(scenario, stage, point)
                except Exception:
                    failures.append(f"Stage {stage}, {point}: {traceback.format_exc(limit=-4)}")
        self.addDetail("kills", content.text_content(f"{killed} of {len(points)} points"))
        if failures:
            self.fail("\n".join(failures))

    def _trace(self, scenario):
        """Each stage's points: every first visit, and second ones where a driver repeats itself."""
        with scenario() as run:

            def variables(stage):
                return {"STORAGEMIG_CRASH_TRACE": str(run.cloud.directory / f"trace-{stage}")}

            self.assertEqual(0, _serve_in_child(run, variables)[0])
            points = []
            for stage in (n for n, each in enumerate(run.stages()) if not each.is_setup):
                trace = run.cloud.directory / f"trace-{stage}"
                visits = collections.Counter(trace.read_text().split() if trace.exists() else ())
                for name, count in visits.items():
                    points.append((stage, name))
                    if count > 1 and not name.endswith(".before"):
                        points.append((stage, f"{name}#2"))
            return points

    def _crash(self, scenario, fatal_stage, point):
        """Say whether the service died."""
        with scenario() as run:

            def variables(stage):
                return {"STORAGEMIG_CRASH_AT": point} if stage >= fatal_stage else {}

            status, requested = _serve_in_child(run, variables)
            if status == 0 and point.endswith(_BY_CHANCE) and point not in scenario.reaches:
                return False
            self.assertEqual(-signal.SIGKILL, status)
            run.while_down()
            run.cloud.start()
            for number, stage in list(enumerate(run.stages()))[requested:]:
                if number > requested:
                    stage.request()
                stage.outcome()
                run.cloud.settle()
            _check_invariants(run.cloud)
            run.verify()
            self.assertNotIn("Traceback", run.log.output)
            return True


def _check_invariants(cloud):
    with cloud.runtime.db.read() as session:
        for invariant in invariants.CHECKS:
            # What a memory driver held has died with its process.
            if invariant is not invariants.memory_holds_what_the_records_say:
                invariant(cloud, session)


def _serve_in_child(run, variables):
    """Return how the child ended, and the last stage whose request was accepted."""
    run.cloud.stop()
    run.cloud.database.engine.dispose()
    accepted, problem = run.cloud.directory / "accepted", run.cloud.directory / "problem"
    if not (pid := os.fork()):
        try:
            _serve(run, variables, accepted)
            os._exit(0)
        except BaseException:
            problem.write_text(traceback.format_exc() + run.log.output[-2000:])
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert not problem.exists(), problem.read_text()
    return status, int(accepted.read_text())


def _serve(run, variables, accepted):
    # A kill waits for a request in flight, so that it is known whether that was accepted.
    in_flight, reach = threading.RLock(), crashpoints.reach

    def reach_between_requests(name):
        with in_flight:
            reach(name)

    crashpoints.reach = reach_between_requests
    os.environ["STORAGEMIG_CRASH_AT"] = ""  # so that the files driver's workers report their points
    run.cloud.start()
    run.cloud.settle()
    for number, stage in enumerate(run.stages()):
        with in_flight:
            crashpoints.arm(variables(number))
            stage.request()
            accepted.write_text(str(number))
        stage.outcome()
        run.cloud.settle()
    crashpoints.arm({})
    run.cloud.stop()
