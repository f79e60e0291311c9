"""A process that surveys or levels batches of small files, so that every core can work."""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from storagemig.drivers.files.engine.copying.batches import Outcome, Place, Rules
from storagemig.drivers.files.engine.copying.leaves import Leaves
from storagemig.drivers.files.engine.system import content, wire

Step = Literal["survey", "level"]
Result = list[Outcome | OSError]
"""An outcome for each place, cut short by an error that ends the pass."""
# Enough to give way, but not to starve on a busy machine while a cut-over waits for a helper.
_NICENESS = 5


def perform(
    step: Step, rules: Rules, places: Sequence[Place], pace: content.Pace | None = None
) -> Result:
    result: Result = []
    try:
        with Leaves(rules, pace) as leaves:
            for place in places:
                result.append(leaves.survey(place) if step == "survey" else leaves.level(place))
    except OSError as error:
        result.append(error)
    return result


def lower_priority() -> None:
    """Make the calling thread give way to the service, and to the tenants' own work."""
    with suppress(OSError):
        # The worker leads the process group, and its main thread keeps the service's priority.
        os.setpriority(
            os.PRIO_PROCESS, 0, os.getpriority(os.PRIO_PROCESS, os.getpgrp()) + _NICENESS
        )
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def main() -> None:
    channel = wire.greet()
    lower_priority()
    with suppress(ConnectionError):
        while True:
            (step, rules, places), fds = wire.receive_with_fds(channel)
            # The first is the owner's lock: no successor starts while this batch can still write.
            arrived = iter(fds[1:])
            for place in places:
                place.source, place.destination = next(arrived), next(arrived)
                if place.previous >= 0:
                    place.previous = next(arrived)
            result = perform(step, rules, places)
            for fd in fds:
                os.close(fd)
            wire.send(channel, result)
