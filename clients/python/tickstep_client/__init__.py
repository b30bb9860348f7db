"""The Python client for Tickstep. Every post is keyed and retried, so it counts exactly once."""

from tickstep_client._async import AsyncClient
from tickstep_client._errors import Refused, TickstepError, Unreachable
from tickstep_client._replies import Document, Receipt, TickReceipt, Update
from tickstep_client._stream import AsyncStream
from tickstep_client._sync import Client, Stream

__all__ = [
    "AsyncClient",
    "AsyncStream",
    "Client",
    "Document",
    "Receipt",
    "Refused",
    "Stream",
    "TickReceipt",
    "TickstepError",
    "Unreachable",
    "Update",
]
