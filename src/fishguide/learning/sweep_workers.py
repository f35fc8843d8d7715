"""Where the runs of a sweep are done: on this machine's cores, or on a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from threading import Event
from typing import Any, TypeAlias

from fishguide import __version__
from fishguide.base.errors import FishguideError, InputError
from fishguide.learning.sweep_run import Scores, run

CONNECT_S = 10.0
NO_WORKER_S = 120.0
_POLL_S = 2.0

Finished: TypeAlias = Generator[tuple[int, Scores], None, None]
"""The index of each job with its result, in the order in which they end."""


def on_this_machine(jobs: Sequence[dict[str, Any]], lengths: Sequence[int], cores: int) -> Finished:
    """Threads are enough, since the compiled loop does not hold Python's lock."""
    stop, pool = Event(), ThreadPoolExecutor(cores)
    try:
        futures = {
            pool.submit(run, job, lengths, __version__, stop): index
            for index, job in enumerate(jobs)
        }
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def on_cluster(jobs: Sequence[dict[str, Any]], lengths: Sequence[int], address: str) -> Finished:
    """Dask gives the runs of a lost worker to another."""
    # Dask logs tracebacks, from many loggers, for what is reported here in one line.
    logging.disable()
    try:
        yield from _on_cluster(jobs, lengths, address)
    finally:
        logging.disable(logging.NOTSET)


def _on_cluster(jobs: Sequence[dict[str, Any]], lengths: Sequence[int], address: str) -> Finished:
    client = _connect(address)
    from distributed import wait

    try:
        # A key of its own for each sweep, so that no result of another is taken for this one's.
        submitted = client.map(run, jobs, lengths=list(lengths), version=__version__, pure=False)
        waiting = {future: index for index, future in enumerate(submitted)}
        del submitted
        staffed_at = time.monotonic()
        while waiting:
            try:
                done = wait(list(waiting), _POLL_S, "FIRST_COMPLETED").done
            except TimeoutError:
                done = set()
            for future in done:
                yield waiting.pop(future), future.result()
            if done or any(client.nthreads().values()):
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > NO_WORKER_S:
                raise FishguideError(f"it has had no worker for {NO_WORKER_S:.0f} s")
    except (Exception, CancelledError) as error:  # Dask raises here whatever a worker met.
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        if client.status != "running" or isinstance(error, CancelledError):
            cause = "the connection to its scheduler was lost"
        elif not isinstance(error, FishguideError):
            cause += f". Every worker needs fishguide {__version__}"
        raise FishguideError(
            f"The cluster at {address} failed: {cause}. "
            "The finished runs are kept: run the same command again."
        ) from None
    finally:
        client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In the clone, run `pip install '.[cluster]'`."
        ) from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` printed.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return Client(address, timeout=CONNECT_S)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` printed."
        ) from None
