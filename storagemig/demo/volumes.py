"""A block volume moves from one node to another while it is written to."""

import shutil
import subprocess

from storagemig.client.volumes import Volume
from storagemig.demo.stage import PATIENCE, CheckFailed, Stage

NAME = "vm-disk"
BLOCK = 256 << 10
BLOCKS = 96


def act(stage: Stage) -> None:
    stage.title("Live-migrate a block volume")
    volumes = stage.client.volumes
    stage.command(f"volume-create {NAME} 1 --migratable --wait")
    volume = volumes.wait(volumes.create(NAME, 1, migratable=True).id, PATIENCE)
    try:
        _migrate(stage, real=not volume.simulated and bool(shutil.which("qemu-io")))
    finally:
        # Engines outlive the service.
        volumes.detach(NAME, wait=True, timeout=PATIENCE)


def _migrate(stage: Stage, real: bool) -> None:
    if not real:
        stage.say("The I/O is simulated: install qemu-utils to see real data pass through NBD.")
    third = BLOCKS // 3
    volume = _attach(stage, "n1")
    if real:
        _write(volume, "n1", range(third))

    volume = _attach(stage, "n2")
    stage.check(
        _engines(volume) == [("n1", "running", True), ("n2", "running", False)],
        "engines run on n1 and n2 over the same replicas, and n1 owns the volume",
    )
    if real:
        _write(volume, "n1", range(third, 2 * third))
        _write(volume, "n2", range(2 * third, BLOCKS))
        stage.say(f"qemu-io wrote {2 * third} blocks through n1, and {third} through n2.")

    stage.command(f"volume-detach {NAME} n1 --wait")
    volume = stage.client.volumes.detach(NAME, "n1", wait=True, timeout=PATIENCE)
    stage.check(
        _engines(volume) == [("n2", "running", True)],
        "detaching n1 confirmed the migration: the engine on n2 is the only one",
    )
    if real:
        fault = _qemu_io(volume, "n2", "read", range(BLOCKS))
        stage.check(not fault, f"all {BLOCKS} blocks read back through n2 as written", fault)


def _attach(stage: Stage, node_id: str) -> Volume:
    stage.command(f"volume-attach {NAME} {node_id} --wait")
    return stage.client.volumes.attach(NAME, node_id, wait=True, timeout=PATIENCE)


def _engines(volume: Volume) -> list[tuple[str, str, bool]]:
    return [(engine.node_id, engine.state, engine.active) for engine in volume.engines]


def _write(volume: Volume, node_id: str, blocks: range) -> None:
    if fault := _qemu_io(volume, node_id, "write", blocks):
        raise CheckFailed(fault)


def _qemu_io(volume: Volume, node_id: str, verb: str, blocks: range) -> str:
    """Write each block's own pattern, or read and compare it. Return what went wrong."""
    command = ["qemu-io", "-f", "raw"]
    for block in blocks:
        command += ["-c", f"{verb} -q -P {block + 1} {block * BLOCK} {BLOCK}"]
    command.append(volume.endpoint_on(node_id) or "")
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    if done.returncode or done.stdout:
        said = (done.stdout + done.stderr).partition("\n")[0]
        return f"qemu-io could not {verb} through {node_id}: {said}"
    return ""
