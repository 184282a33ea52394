"""What the benchmarks share: timing, peak memory, and Markdown tables."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from tests.support import SHARED


def shared(*parts):
    """A path among the real files, which are not part of the project."""
    path = SHARED.joinpath(*parts)
    if not path.exists():
        sys.exit(f"This benchmark needs {path}.")
    return path


def timed(function, *args, **options):
    """The function's result, and the seconds it took."""
    start = time.perf_counter()
    result = function(*args, **options)
    return result, time.perf_counter() - start


def peak_megabytes():
    """This process's peak resident memory."""
    try:
        # Unlike ru_maxrss, this does not inherit the parent's peak.
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def in_fresh_process(function, *args):
    """The function's result, and the peak megabytes of a new process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *args).result()


def _with_peak(function, *args):
    return function(*args), peak_megabytes()


def print_table(title, headers, rows):
    """Rows are printed as they come, so a generator shows its progress."""
    print(f"\n### {title}\n\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
