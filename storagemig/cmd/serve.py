"""Run the API, the scheduler and every back end's manager in one process."""

import argparse
import functools
import json
import os
import threading
from pathlib import Path

from storagemig import paths
from storagemig.cmd import startup

CLOUDS_FILE = "clouds.yaml"


def _path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def main(argv: list[str]) -> int:
    parser = startup.parser("storagemig serve", __doc__)
    parser.add_argument(
        "--state-dir",
        type=_path,
        metavar="DIR",
        help=f"where everything is kept (default: {paths.default_state_dir()})",
    )
    parser.add_argument("--port", type=int, help="on 127.0.0.1; 0 takes a free one (default: 8786)")
    parser.add_argument("--auth", choices=["token", "noauth", "keystone"], help="(default: token)")
    parser.add_argument(
        "--backends",
        choices=["files", "memory"],
        default="files",
        help="the driver of the built-in back ends (default: files)",
    )
    parser.add_argument(
        "--adoptable-root",
        action="append",
        default=[],
        type=_path,
        metavar="DIR",
        help="let the built-in back ends adopt directories under DIR; may be repeated",
    )
    args = parser.parse_args(argv)
    if args.port is not None and not 0 <= args.port <= 65535:
        parser.error("--port must be from 0 to 65535")
    return startup.run("storagemig serve", args.config_file, functools.partial(_serve, args))


def _serve(args: argparse.Namespace, stop: threading.Event) -> None:
    from storagemig import services, standalone
    from storagemig.api import auth
    from storagemig.api.server import ApiServer
    from storagemig.conf import files, libraries, loading

    sections = files.read_sections(args.config_file)
    configured = sections.get("DEFAULT", {}).get("state_dir")
    state_dir = args.state_dir or _path(
        files.unquoted(configured[-1]) if configured else str(paths.default_state_dir())
    )
    defaults = standalone.defaults(state_dir, args.backends, args.adoptable_root)
    described = [
        name
        for name, values in sections.items()
        if "driver" in values and not libraries.has_section(name)
    ]
    if set(described) - defaults.keys():  # back ends of its own replace the built-in ones
        defaults["DEFAULT"]["enabled_backends"] = described
    conf = loading.load(args.config_file, defaults)
    conf.set_override("state_dir", loading.literal(str(state_dir)))
    for name in "port", "auth":
        if getattr(args, name) is not None:
            conf.set_override(name, getattr(args, name), group="api")
    services.set_up_logging(conf)
    cloud = standalone.Standalone(conf)
    api = ApiServer(cloud.runtime)
    endpoint = state_dir / paths.ENDPOINT_FILE
    endpoint.unlink(missing_ok=True)
    with services.running(cloud, api):
        if conf.api.auth != "keystone":
            token = auth.admin_token(state_dir) if conf.api.auth == "token" else "admin:admin"
            _write_private(state_dir / CLOUDS_FILE, _clouds(api.url, token))
        _write_private(endpoint, api.url + "\n")
        print(f"storagemig is serving {api.url}, with its state in {state_dir}", flush=True)
        if args.backends == "files" and "blocks" in conf and conf.blocks.driver == "memory_volumes":
            print("qemu-nbd is not installed, so volumes are simulated in memory.", flush=True)
        services.settle(stop, runs_flows=True)
        # The CLI must not send the token to whatever takes the port next.
        endpoint.unlink(missing_ok=True)


def _clouds(url: str, token: str) -> str:
    """For the stock ``openstack`` command. JSON is YAML, and needs no care over quoting."""
    cloud = {
        "auth_type": "admin_token",
        "auth": {"endpoint": f"{url}/v2", "token": token},
        "share_api_version": "2.75",
    }
    return json.dumps({"clouds": {"storagemig": cloud}}, indent=2) + "\n"


def _write_private(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.new")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
    draft.replace(path)
