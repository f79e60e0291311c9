"""Lets tox environments that need the same packages share one virtualenv, which saves minutes."""

import contextlib

from tox.plugin import impl
from tox.tox_env.api import ToxEnv
from tox.tox_env.python.virtual_env.runner import VirtualEnvRunner


class SharedRunner(VirtualEnvRunner):
    @staticmethod
    def id():
        return "shared"

    def _setup_env(self):
        # tox rebuilds a directory that was last used under another name, so claim it first.
        identity = {"name": self.conf.name, "type": type(self).__name__}
        with contextlib.suppress(FileNotFoundError), self.cache.compare(identity, ToxEnv.__name__):
            pass
        super()._setup_env()


@impl
def tox_register_tox_env(register):
    register.add_run_env(SharedRunner)
