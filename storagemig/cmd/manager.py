"""Run a manager for each of the enabled back ends."""

import functools
import threading
from collections.abc import Sequence
from pathlib import Path

from storagemig.cmd import startup

PROGRAM = "storagemig-manager"


def main() -> int:
    paths = startup.config_files(startup.parser(PROGRAM, __doc__).parse_args().config_file)
    return startup.run(PROGRAM, paths, functools.partial(_serve, paths))


def _serve(paths: Sequence[Path], stop: threading.Event) -> None:
    from storagemig import services
    from storagemig.conf import loading
    from storagemig.errors import StartupError
    from storagemig.manager.service import Managers

    runtime = services.connect(paths)
    if not (backends := loading.backends(runtime.conf)):
        raise StartupError("[DEFAULT] enabled_backends names no back end.")
    with runtime, services.running(Managers(runtime, backends)):
        services.settle(stop, runs_flows=True)
