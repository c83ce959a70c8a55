"""Single-threaded Dask workers on this machine, which listen on its loopback address only."""

import asyncio
import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from distributed import Client, LocalCluster

LOOPBACK = "127.0.0.1"
CLOSE_S = 1
_THREADED = ("OMP", "OPENBLAS", "MKL", "NUMBA", "BLOSC")
_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ": {f"{name}_NUM_THREADS": 1 for name in _THREADED},
}
# A terminal sends it to every process, and a worker that dies of it would be started again.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        with _ctrl_c_deferred():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=None,
                scheduler_kwargs={"dashboard": False},
            )
            stack.enter_context(cluster)
            stack.callback(cluster.sync, _end_workers, cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


async def _end_workers(cluster: LocalCluster) -> None:
    """Dask would give a solver that is still at work five seconds to finish."""
    closing = (nanny.close(timeout=CLOSE_S) for nanny in cluster.workers.values())
    await asyncio.gather(*closing, return_exceptions=True)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Dask cannot close a cluster that has half started."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    with ExitStack() as stack:
        handler = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
        stack.callback(signal.signal, signal.SIGINT, handler)
        if hasattr(signal, "pthread_sigmask"):  # Workers inherit the mask while they load.
            resource_tracker.ensure_running()  # Its first start would lift the mask.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)
