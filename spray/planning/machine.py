"""The cores and memory that this process may really use, in a container too."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
#: Estimates are rough, and the system needs room too.
SAFE_SHARE = 0.7


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [text.split() for text in _settings("", "cpu.max")]
    quotas += map(list, zip(_settings("cpu", "cpu.cfs_quota_us"), _settings("cpu", "cpu.cfs_period_us"), strict=False))
    return min([cores, *(math.ceil(int(quota) / int(period)) for quota, period in quotas if quota.isdigit())])


def usable_memory() -> int:
    limits = [
        int(text)
        for text in (*_settings("", "memory.max"), *_settings("memory", "memory.limit_in_bytes"))
        if text.isdigit()
    ]
    return int(SAFE_SHARE * min([psutil.virtual_memory().available, *limits]))


def _settings(controller: str, name: str) -> Iterator[str]:
    """A setting of this process's control group and of each above it. Version 2 names no controller."""
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                for level in (group, *group.parents):
                    with contextlib.suppress(OSError):
                        yield (_CGROUPS / controller / level / name).read_text().strip()
