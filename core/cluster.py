"""The connection to a Dask cluster."""

from typing import Any

from hubroute.core.errors import InputError

_CONNECT_SECONDS = 15


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the extra `cluster`. Run `pip install 'dask[distributed]'`."
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: cannot connect ({error}). Give the tcp://HOST:PORT that it printed."
        ) from None
