"""``storagemig.api.wsgi:application``, configured by $STORAGEMIG_CONFIG or the system's file."""

from typing import Any

from storagemig.cmd import startup


def _build() -> Any:
    paths = startup.config_files([])
    startup.choose_concurrency(paths)
    from storagemig import services
    from storagemig.api.app import make_app

    return make_app(services.connect(paths))


application = _build()
