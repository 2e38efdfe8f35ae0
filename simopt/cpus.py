"""How much of the machine this process may use."""

import os
from functools import cache

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


@cache
def cpus() -> int:
    """The cores that this process may use, minding affinity and container limits."""
    from loky import cpu_count

    return int(cpu_count())


def own_cpus() -> int:
    """Those of them that are this process's share: a sweep's or Dask's workers are told theirs."""
    share = os.environ.get(THREAD_LIMITS[0], "").partition(",")[0].strip()
    if not share.isdecimal() or not int(share):
        return cpus()
    return 1 if int(share) == 1 else min(int(share), cpus())
