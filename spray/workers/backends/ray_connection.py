"""This process's one connection to Ray, shared by its open graphs. spray ends only what it began."""

import contextlib
import logging
import os
import secrets
import signal
import site
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil

from spray import platforms
from spray.errors import InputError, SprayError, option, printable
from spray.kernels.cache import cache_folder
from spray.storage.scratch import Scratch

#: A private Ray keeps to loopback and reports to nobody. Ray reads some of these as it is imported.
_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
#: Ray puts sockets some 90 characters below the temporary folder, and a socket's path may have 103.
_LONGEST_TEMPORARY_PATH = 10


class Connection:
    def __init__(self) -> None:
        self._users, self._is_ours, self._address, self._turn = 0, False, "", threading.Lock()
        self._scratch: Scratch | None = None
        # Ray remembers its token for the life of the process, so every private Ray gets the same one.
        self._token = secrets.token_hex(32)

    @property
    def is_private(self) -> bool:
        return self._scratch is not None

    def open(self, address: str | None, workers: int) -> None:
        """Use the Ray that the program has started, or the cluster at `address`, or start a private one."""
        asked, address = address, address or os.environ.get("RAY_ADDRESS")
        with self._turn, _environment({} if address else _PRIVATE), _own_signals():
            import ray

            if self._is_ours and asked and asked != self._address:
                raise InputError(f"an open graph uses another Ray than {printable(asked)}", "close that graph first")
            if not ray.is_initialized():
                try:
                    _let_ray_print(False)
                    self._join(address) if address else self._start(workers)
                except BaseException:
                    self._end()
                    raise
                self._is_ours, self._address = True, address or ""
            self._users += 1

    def close(self) -> None:
        with self._turn:
            self._users -= 1
            if self._users == 0 and self._is_ours:
                self._end()

    def _start(self, workers: int) -> None:
        import ray

        self._scratch = Scratch(platforms.folder_for_sockets(_LONGEST_TEMPORARY_PATH))
        # Even with statistics off, Ray asks the clouds' metadata addresses where it is running, unless
        # its home holds this file. So it gets a home of its own; the actors get the user's back.
        home = self._scratch.place
        (home / "ray_bootstrap_config.yaml").write(b"provider:\n  type: local\n")
        settings = {"PYTHONUSERBASE": site.getuserbase(), "SPRAY_CACHE_DIR": str(cache_folder())}
        with _environment(settings | {platforms.home_variable(): home.path} | self._authentication()):
            ray.init(
                address="local",
                num_cpus=workers,
                num_gpus=0,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                _node_ip_address="127.0.0.1",
                _temp_dir=os.path.normpath(home.path),
            )

    def _authentication(self) -> dict[str, str]:
        if "RAY_AUTH_TOKEN" in os.environ or "RAY_AUTH_TOKEN_PATH" in os.environ:
            return {}
        saved = os.path.expanduser("~/.ray/auth_token")
        return {"RAY_AUTH_TOKEN_PATH": saved} if os.path.isfile(saved) else {"RAY_AUTH_TOKEN": self._token}

    def _join(self, address: str) -> None:
        import ray

        if "://" in address:
            raise InputError(
                f"{option('address')} is {printable(address)}",
                "give 'auto' or the head's HOST:PORT on one of the cluster's "
                "nodes, or send the job there with `ray job submit`",
            )
        # A submitted job brings its own code. Otherwise the nodes get this copy of spray.
        is_submitted = "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ
        code = None if is_submitted else {"py_modules": [str(Path(__file__).parents[2])]}
        try:
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR, runtime_env=code)
        except (ValueError, OSError, ray.exceptions.RayError) as error:
            raise SprayError(f"cannot join the Ray cluster at {printable(address)}: {printable(error)}") from None

    def _end(self) -> None:
        import ray

        started = _started_in(self._scratch.place.name) if self._scratch else []
        ray.shutdown(wait_for_processes=True)
        for process in started:  # Ray knows nothing of those whose start was cut short
            with contextlib.suppress(psutil.Error):
                process.kill()
        _let_ray_print(True)
        if self._scratch:
            self._scratch.close()
        self._is_ours, self._scratch = False, None


CONNECTION = Connection()


def _started_in(folder: str) -> list[psutil.Process]:
    """This process's children whose commands name the folder, and all of theirs."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if folder in " ".join(child.cmdline()):
                found += [child, *child.children(recursive=True)]
    return found


def _let_ray_print(may_print: bool) -> None:
    """Whatever `log_to_driver` says, Ray reports dead actors and nodes on standard output. Its debugger's switch
    is the only one that stops it."""
    from ray._private import worker

    worker._worker_logs_enabled = may_print


@contextlib.contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextlib.contextmanager
def _own_signals() -> Iterator[None]:
    """Ray takes SIGTERM over as it starts. Take it back, with any that came meanwhile: Ray exits on those."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    except SystemExit:
        if callable(handler):
            handler(signal.SIGTERM, None)
        raise
    finally:
        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
