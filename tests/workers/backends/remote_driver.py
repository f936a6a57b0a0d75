"""A driver in a process of its own, which a test steps through a job. Ray keeps one token for a process's life."""

import contextlib
import json
import os
import select
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

from tests.running import ROOT

#: The waits are shortened, but stay longer than an autoscaler's cycle.
PATIENCE_SECONDS = 4

_PROGRAM = f"""
import json, logging, sys, time, traceback
import spray
from spray.api.graph import opened_of
from spray.workers.backends import ray_placement
from spray.workers.worker import call
from tests.running import in_order

ray_placement.PATIENCE_SECONDS, ray_placement.FINDING_SECONDS = {PATIENCE_SECONDS}, 0.5
logging.getLogger("spray").setLevel(logging.INFO)
logging.getLogger("spray").addHandler(logging.StreamHandler())
names, replies = globals(), open(int(sys.argv[1]), "w", buffering=1)
for line in sys.stdin:
    try:
        exec(json.loads(line), names)
        print(json.dumps([names.pop("answer", None), None]), file=replies)
    except BaseException:
        print(json.dumps([None, traceback.format_exc()]), file=replies)
"""


class RemoteDriver:
    def __init__(self, cluster, **names):
        """Its code finds these `names`, and the cluster's `address`."""
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = (Path(self._folder.name) / name for name in ("out", "err"))
        reading, writing = os.pipe()
        with self._out.open("w") as out, self._err.open("w") as err:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _PROGRAM, str(writing)],
                stdin=subprocess.PIPE,
                stdout=out,
                stderr=err,
                pass_fds=[writing],
                env=cluster.environment,
                cwd=ROOT,
                text=True,
            )
        os.close(writing)
        self._replies = os.fdopen(reading)
        self.do(f"names.update({names | {'address': cluster.address}!r})")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        self._process.kill()
        self._process.wait()
        self._replies.close()
        self._folder.cleanup()

    def begin(self, code):
        print(json.dumps(textwrap.dedent(code)), file=self._process.stdin, flush=True)

    def finish(self):
        """Wait for the code, and return what it left in `answer`."""
        assert select.select([self._replies], [], [], 240)[0], f"it hangs, having said:\n{self.said}"
        answer, failure = json.loads(self._replies.readline())
        assert not failure, failure + self.said
        return answer

    def do(self, code):
        self.begin(code)
        return self.finish()

    @property
    def printed(self):
        return self._out.read_text()

    @property
    def said(self):
        return self._err.read_text()
