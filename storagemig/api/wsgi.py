"""``storagemig.api.wsgi:application``, configured by $STORAGEMIG_CONFIG or the system's file."""

import atexit
from typing import Any

from storagemig.cmd import startup


def _build() -> Any:
    paths = startup.config_files([])
    startup.choose_concurrency(paths)
    from storagemig import services
    from storagemig.api.app import make_app

    runtime = services.connect(paths)
    runtime.db.engine.dispose()  # the server may fork next, and workers must not share a connection
    atexit.register(runtime.close)
    app = make_app(runtime)
    services.collect_seldom()
    return app


application = _build()
