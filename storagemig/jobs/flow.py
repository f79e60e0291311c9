"""Runs steps as a taskflow flow, which undoes them in reverse when one fails.

The engine keeps nothing: the job's row is the journal. taskflow is slow to import, so only the
first job that has something to undo imports this module.
"""

from collections.abc import Callable, Sequence
from typing import Any

from taskflow import task
from taskflow.engines.action_engine.engine import SerialActionEngine
from taskflow.patterns import linear_flow
from taskflow.utils import persistence_utils

from storagemig.jobs.work import Step


class _Task(task.Task):  # type: ignore[misc]
    def __init__(
        self, step: Step, do: Callable[[Step], None], undo: Callable[[Step], None]
    ) -> None:
        super().__init__(name=step.name)
        self._step, self._do, self._undo = step, do, undo

    def execute(self) -> None:
        self._do(self._step)

    def revert(self, **outcome: Any) -> None:
        self._undo(self._step)


def run(
    name: str, steps: Sequence[Step], perform: Callable[[Step], bool], undo: Callable[[Step], None]
) -> None:
    """``perform`` returns False to stop without undoing anything, and raises to undo."""

    def do(step: Step) -> None:
        if not perform(step):
            engine.suspend()

    flow = linear_flow.Flow(name).add(*(_Task(step, do, undo) for step in steps))
    engine = SerialActionEngine(flow, persistence_utils.create_flow_detail(flow), None, {})
    engine.run()
