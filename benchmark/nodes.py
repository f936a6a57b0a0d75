"""A real Ray cluster on loopback, whose nodes are processes that are started and ended here."""

import contextlib
import os
import secrets
import shutil
import site
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from spray.kernels.cache import cache_folder

RAY = [sys.executable, "-m", "ray.scripts.scripts"]
_LONGEST_START_SECONDS = 240


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Nodes:
    def __init__(self, object_store_bytes: int) -> None:
        self.nodes: list[psutil.Popen] = []
        self.folder = Path(tempfile.mkdtemp(prefix="ray", dir="/tmp"))  # short, since it is in sockets' paths
        self._port, self._object_store_bytes = free_port(), object_store_bytes
        self.address = f"127.0.0.1:{self._port}"
        # Unless its home holds this file, Ray asks the clouds' metadata addresses where it is running.
        (self.folder / "ray_bootstrap_config.yaml").write_text("provider:\n  type: local\n")
        #: For the nodes, and for a driver that joins them.
        self.environment = os.environ | {
            "HOME": str(self.folder),
            "PYTHONUSERBASE": site.getuserbase(),
            "SPRAY_CACHE_DIR": str(cache_folder()),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }

    @property
    def next_address(self) -> str:
        return f"127.0.0.{len(self.nodes) + 1}"

    def add(self, *options: str, prefix: Sequence[str] = (), settings: Mapping[str, str] | None = None) -> psutil.Popen:
        """Start a node, with these options of `ray start`. The first is the head."""
        environment = self.environment | dict(settings or {}) | {"PYTHONUNBUFFERED": "1"}
        role = ["--head", f"--port={self._port}", f"--temp-dir={self.folder}"]
        if self.nodes:
            role = [f"--address={self.address}", f"--node-ip-address={self.next_address}"]
            environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "1"  # or it would take the head's address
        common = [f"--object-store-memory={self._object_store_bytes}", "--dashboard-agent-listen-port=0", "--block"]
        log = self.folder / f"node-{len(self.nodes)}.log"
        with log.open("w") as output:
            command = [*prefix, *RAY, "start", *role, *options, *common]
            node = psutil.Popen(command, env=environment, stdout=output, stderr=output, cwd=self.folder)
        self.nodes.append(node)
        deadline = time.monotonic() + _LONGEST_START_SECONDS
        while "--block" not in log.read_text():  # which it mentions once it is up
            if node.poll() is not None or time.monotonic() > deadline:
                self.kill(node)
                raise subprocess.SubprocessError(f"a Ray node did not start:\n{log.read_text()}")
            time.sleep(0.02)
        return node

    @staticmethod
    def kill(node: psutil.Popen) -> None:
        if node.poll() is None:
            for process in [node, *node.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            node.wait()

    def close(self) -> None:
        for node in reversed(self.nodes):
            self.kill(node)
        shutil.rmtree(self.folder, ignore_errors=True)
