"""Connect the command to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from joblib import parallel_config

from sklmort._version import __version__

_CONNECT_SECONDS = 10.0


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Send joblib's work to the scheduler at the address."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError("--scheduler needs Dask: pip install 'sklmort[dask]'.") from error
    if not address.strip():
        raise ValueError("--scheduler is empty. Give an address such as tcp://HOST:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or start one "
            "with `dask scheduler`."
        ) from error
    with client, parallel_config(backend="dask"):
        _check_workers(client)
        yield


def _check_workers(client: Any) -> None:
    # joblib would wait for ever for a task that a worker cannot unpickle.
    try:
        found = set(client.run(version, "sklmort").values())
    except ImportError:
        found = {"none"}
    if others := found - {__version__}:
        raise ValueError(
            f"The cluster's workers need sklmort {__version__}, but some have "
            f"{', '.join(sorted(others))}. Install the same version on each."
        )
