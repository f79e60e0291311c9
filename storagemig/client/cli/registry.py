"""Every command, in the order of ``storagemig --help``."""

from storagemig.client.cli.commands import jobs
from storagemig.client.cli.declare import arg

GROUPS = [module.commands for module in (jobs,)]

GLOBAL_OPTIONS = (
    arg("--state-dir", "the state directory of a local `storagemig serve`", metavar="DIR"),
    arg("--url", "the service's URL, or set STORAGEMIG_URL", metavar="URL"),
    arg("--token", "its token, or set STORAGEMIG_TOKEN", metavar="TOKEN"),
    arg("--ca-file", "certificates to trust for https, or set STORAGEMIG_CA_FILE", metavar="FILE"),
    arg("--debug", "show the traceback of an error", action="store_true"),
)
