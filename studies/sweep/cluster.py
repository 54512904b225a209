"""The executor for a Dask cluster."""

import asyncio
import contextlib
import functools
import importlib.metadata
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any, cast

from relaylife.formulations.errors import InputError, described, shown
from relaylife.studies.sweep.executors import RESUME, Executor, Result, alone

CONNECT_SECONDS = 4
_PATIENCE = 60
"""The seconds to wait for a scheduler that has answered once, and may now be busy."""
_RECOUNT_SECONDS = 2


class Cluster(Executor):
    """A client of a running scheduler. Workers may join and leave; Dask reruns what they held."""

    def __init__(self, address: str) -> None:
        if not isinstance(address, str) or not address.strip():
            raise InputError(
                f"scheduler must be an address such as tcp://HOST:8786, not {shown(address)}."
            )
        try:
            from distributed import Client, __version__
        except ImportError:
            raise InputError(
                "scheduler needs Dask. In a clone of relaylife, run: pip install '.[cluster]'"
            ) from None
        self._address = address
        try:
            with ThreadPoolExecutor(1) as thread:  # A notebook's thread has an event loop already.
                theirs = thread.submit(asyncio.run, _greet(address)).result()
        except Exception as error:  # Dask raises many kinds for addresses that it cannot use.
            raise InputError(
                f"Cannot reach the Dask scheduler at {shown(address)}: {described(error)}. "
                "Check the address (tcp://HOST:PORT), and that `dask scheduler` is running there."
            ) from None
        self._advice = "Check that the scheduler runs, and that it and every worker have relaylife."
        if theirs != __version__:  # Near versions often work together, so it is tried.
            self._advice = (
                f"The scheduler has Dask {shown(theirs)} and this machine has "
                f"{shown(__version__)}. Install one version of `distributed` everywhere."
            )
            warnings.warn(self._advice, stacklevel=2)
        with self._serving():
            self._client = Client(address, timeout=_PATIENCE, set_as_default=False)
        self._pool = self._client.get_executor(pure=False)
        self._count, self._recount = 0, 0.0

    def workers(self) -> int:
        if time.monotonic() > self._recount:
            with self._serving():
                self._count = len(self._client.nthreads(callback_timeout=_PATIENCE))
            self._recount = time.monotonic() + _RECOUNT_SECONDS * bool(self._count)
        return self._count

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        with self._serving():
            # One opaque callable, so that Dask does not search the arguments for tasks of its own.
            task = functools.partial(_on_worker, _release(), work, *arguments)
            return cast(Future[Result], self._pool.submit(task))

    def result(self, future: Future[Result]) -> Result:
        with self._serving():
            return future.result()

    def close(self) -> None:
        self._client.close()

    @contextlib.contextmanager
    def _serving(self) -> Iterator[None]:
        """Turn Dask's errors into `BrokenExecutor` for a dead worker, and else `InputError`."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise BrokenExecutor from None
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {shown(self._address)} cannot serve this study: "
                f"{described(error)}. {self._advice} {RESUME}"
            ) from None


async def _greet(address: str) -> str:
    """Ask the scheduler for its version of Dask. This times out, where a `Client` would hang."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with rpc(address, connection_args=arguments, timeout=CONNECT_SECONDS) as remote:
        try:
            identity = await asyncio.wait_for(remote.identity(), CONNECT_SECONDS)
            if identity["type"] != "Scheduler":
                raise OSError(f"that is a {identity['type']}")
            versions = await asyncio.wait_for(remote.versions(), CONNECT_SECONDS)
        except TimeoutError:
            raise OSError(f"no answer in {CONNECT_SECONDS} s") from None
    return str(versions["packages"]["distributed"])


@functools.cache
def _release() -> str:
    return importlib.metadata.version("relaylife")


def _on_worker(release: str, work: Callable[..., Result], *arguments: Any) -> Result:
    """Run a task, if this worker has the driver's `release` of relaylife."""
    if release != _release():
        raise InputError(
            f"A worker has relaylife {_release()} and this machine has {release}, so their results "
            f"could differ. Install one version everywhere. {RESUME}"
        )
    return alone(work, *arguments)
