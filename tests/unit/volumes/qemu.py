"""An outside NBD client, and ways to find and hurt real engines."""

import os
import signal
import socket
import struct
import subprocess
import urllib.parse

from tests import needs

BLOCK = 64 << 10


def need():
    needs.program("qemu-nbd")
    needs.program("qemu-io")


def write(endpoint, blocks):
    """Fill each numbered block with its byte."""
    _run(endpoint, "write", blocks)


def verify(endpoint, blocks):
    _run(endpoint, "read", blocks)


def socket_path(endpoint):
    return urllib.parse.unquote(endpoint.removeprefix("nbd+unix:///?socket="))


def pid(endpoint):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(socket_path(endpoint))
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return struct.unpack("iII", credentials)[0]


def kill(endpoint):
    os.kill(pid(endpoint), signal.SIGKILL)


def answers(endpoint):
    try:
        return bool(pid(endpoint))
    except OSError:
        return False


def _run(endpoint, verb, blocks):
    command = ["qemu-io", "-f", "raw"]
    for block, value in blocks.items():
        command += ["-c", f"{verb} -q -P {value} {block * BLOCK} {BLOCK}"]
    done = subprocess.run([*command, endpoint], capture_output=True, text=True, timeout=60)
    if done.returncode or done.stdout:
        raise AssertionError(f"qemu-io could not {verb}: {done.stdout}{done.stderr}")
