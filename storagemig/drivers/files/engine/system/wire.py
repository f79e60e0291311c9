"""Starting the engine's processes, and talking to them over a private socket."""

import os
import pickle
import selectors
import socket
import struct
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

PROCESS_NAME = "storagemig-copy"
_ENGINE = __name__.rsplit(".", 2)[0]
_LENGTH = struct.Struct("<I")
_MOST_FDS = 253


class Child(NamedTuple):
    process: "subprocess.Popen[bytes]"
    channel: socket.socket


def spawn(module: str, *arguments: str, leader: bool) -> Child:
    """Run ``main`` of an engine module in a bare interpreter, whose stdin is the socket."""
    ours, theirs = socket.socketpair()
    path = [str(Path(__file__).parents[5]), *filter(os.path.isabs, sys.path)]
    code = f"import sys; sys.path[:] = {path!a}; from {_ENGINE}.{module} import main; main()"
    options = ["-I", "-S", "-X", f"utf8={sys.flags.utf8_mode}"]
    with theirs:
        process = subprocess.Popen(
            [sys.executable, *options, "-c", code, *arguments],
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            cwd="/",
            process_group=0 if leader else None,
        )
    return Child(process, ours)


def greet() -> socket.socket:
    """The other end of ``spawn``."""
    Path("/proc/self/comm").write_text(PROCESS_NAME)
    os.umask(0)
    # Under eventlet, the parent's sockets are all non-blocking.
    os.set_blocking(0, True)
    return socket.socket(fileno=0)


def send(channel: socket.socket, message: object, fds: Sequence[int] = ()) -> None:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    if fds:
        socket.send_fds(channel, [_LENGTH.pack(len(body))], fds)
        channel.sendall(body)
    else:
        channel.sendall(_LENGTH.pack(len(body)) + body)


def wait(channel: socket.socket, seconds: float) -> bool:
    """Whether there is anything to receive within that time."""
    with selectors.DefaultSelector() as selector:
        selector.register(channel, selectors.EVENT_READ)
        return bool(selector.select(seconds))


def receive(channel: socket.socket) -> Any:
    return _body(channel, _exactly(channel, _LENGTH.size))


def receive_with_fds(channel: socket.socket) -> tuple[Any, list[int]]:
    header, fds, _, _ = socket.recv_fds(channel, _LENGTH.size, _MOST_FDS)
    return _body(channel, header + _exactly(channel, _LENGTH.size - len(header))), fds


def _body(channel: socket.socket, header: bytes) -> Any:
    return pickle.loads(_exactly(channel, _LENGTH.unpack(header)[0]))


def _exactly(channel: socket.socket, count: int) -> bytes:
    pieces = []
    while count:
        if not (piece := channel.recv(count)):
            raise ConnectionResetError
        pieces.append(piece)
        count -= len(piece)
    return b"".join(pieces)
