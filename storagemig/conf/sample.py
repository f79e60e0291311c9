"""What oslo-config-generator puts in the sample configuration."""

import stevedore
from oslo_config import cfg

from storagemig.conf import options

_WHERE = "Put them in the section that enabled_backends names."


def list_opts() -> list[tuple[str | cfg.OptGroup, list[cfg.Opt]]]:
    drivers: stevedore.ExtensionManager[object] = stevedore.ExtensionManager("storagemig.drivers")
    examples = [
        ("backend", "every back end", options.BACKEND),
        ("share_backend", "a back end that serves shares", options.SHARE_BACKEND),
        *(
            (one.name, f"a back end with driver = {one.name}", getattr(one.plugin, "options", ()))
            for one in sorted(drivers, key=lambda one: one.name)
        ),
    ]
    return [
        *options.GROUPS.items(),
        *(
            (cfg.OptGroup(f"example_{name}", help=f"Options of {what}. {_WHERE}"), list(opts))
            for name, what, opts in examples
            if opts
        ),
    ]
