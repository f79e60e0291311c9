"""What oslo-config-generator puts in the sample configuration."""

import stevedore
from oslo_config import cfg

from storagemig.conf import options


def list_opts() -> list[tuple[str | cfg.OptGroup, list[cfg.Opt]]]:
    drivers: stevedore.ExtensionManager[object] = stevedore.ExtensionManager("storagemig.drivers")
    examples = [
        (
            cfg.OptGroup(
                f"example_{extension.name}",
                help=f"A back end with driver = {extension.name}. Rename the section, and list it "
                "in enabled_backends.",
            ),
            [*options.BACKEND, *getattr(extension.plugin, "options", ())],
        )
        for extension in sorted(drivers, key=lambda extension: extension.name)
    ]
    return [*options.GROUPS.items(), *examples]
