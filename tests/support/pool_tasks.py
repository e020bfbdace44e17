"""Tasks for a process pool. Its workers import them by name."""

import os
import warnings

import psutil

from motiondb import MotionDBWarning

ITEMS = list(range(60))


def with_process_id(item):
    return item, os.getpid()


def print_and_return(item):
    print("noise", flush=True)
    return with_process_id(item)


def die_in_a_worker(parent, item):
    if item == 40 and os.getpid() != parent:
        psutil.Process().kill()
    return item


def warn_and_raise(item):
    if item == 40:
        warnings.warn("forty", MotionDBWarning, stacklevel=1)
    return 1 / (item - 50)
