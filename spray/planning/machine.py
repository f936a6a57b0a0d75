"""The cores and memory that this process may really use, in a container too."""

import functools
import math
import time

import psutil

from spray.platforms import allowed_cores, control_group_settings

#: Estimates are rough, and the system needs room too.
SAFE_SHARE = 0.7


def usable_cores() -> int:
    return _usable(_moment())[0]


def usable_memory() -> int:
    return _usable(_moment())[1]


def _moment() -> int:
    """Asking the system takes longer than a small job, so its answers serve for a tenth of a second."""
    return int(10 * time.monotonic())


@functools.lru_cache(maxsize=1)
def _usable(moment: int) -> tuple[int, int]:
    read = control_group_settings
    quotas = [text.split() for text in read("", "cpu.max")]
    quotas += map(list, zip(read("cpu", "cpu.cfs_quota_us"), read("cpu", "cpu.cfs_period_us"), strict=False))
    sizes = (*read("", "memory.max"), *read("memory", "memory.limit_in_bytes"))
    cores = [math.ceil(int(quota) / int(period)) for quota, period in quotas if quota.isdigit()]
    memory = min([psutil.virtual_memory().available, *(int(size) for size in sizes if size.isdigit())])
    return min([allowed_cores(), *cores]), int(SAFE_SHARE * memory)
