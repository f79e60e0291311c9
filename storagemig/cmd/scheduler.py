"""Place shares, pools and volumes, and run evacuations."""

import functools
import threading
from collections.abc import Sequence
from pathlib import Path

from storagemig.cmd import startup

PROGRAM = "storagemig-scheduler"


def main() -> int:
    paths = startup.config_files(startup.parser(PROGRAM, __doc__).parse_args().config_file)
    return startup.run(PROGRAM, paths, functools.partial(_serve, paths))


def _serve(paths: Sequence[Path], stop: threading.Event) -> None:
    from storagemig import services
    from storagemig.scheduler.service import Scheduler

    with services.connect(paths) as runtime, services.running(Scheduler(runtime)):
        services.settle(stop)
