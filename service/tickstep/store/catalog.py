"""Which estimators exist, and which follow a symbol.

In a cluster the catalog cannot change in the same script as an estimator. So an entry is added before its
estimator is made and removed after it is gone, and it names one generation, so that a delete cannot remove
the entry of a later create. A crash between the two leaves an entry too many, which readers pass over.
"""

import asyncio
from collections.abc import Sequence

from tickstep.store import keys
from tickstep.store.nodes import Nodes, Script

_CHANGE = Script("catalog")


class Catalog:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes

    async def add(self, name: str, generation: str, symbols: Sequence[str]) -> None:
        await self._change(name, generation, symbols, is_added=True)

    async def remove(self, name: str, generation: str, symbols: Sequence[str]) -> None:
        await self._change(name, generation, symbols, is_added=False)

    async def _change(self, name: str, generation: str, symbols: Sequence[str], is_added: bool) -> None:
        touched = [keys.NAMES, *map(keys.followers, symbols)]
        await self._nodes.run(_CHANGE, touched, f"{name} {generation}", int(is_added), is_write=is_added)

    async def check_writable(self) -> None:
        """Changes nothing. A replica or a cluster that is down refuses it, and a full Redis does not."""
        await self._nodes.call(keys.NAMES, "ZREM", keys.NAMES, "")

    async def names(self, prefix: str, after: str | None, limit: int) -> list[str]:
        """Up to `limit` names in order, and fewer only if there are no more."""
        names: dict[str, None] = {}
        while len(names) < limit:
            # "!" sorts after the space that ends a name, and before any character within one.
            low = f"[{max(prefix, f'{after}!' if after else '')}"
            high = b"(" + prefix.encode() + b"\xff"
            entries = await self._nodes.call(
                keys.NAMES, "ZRANGEBYLEX", keys.NAMES, low, high, "LIMIT", 0, limit - len(names)
            )
            if not entries:
                break
            for entry in entries:
                after = _split(entry)[0]
                names[after] = None
        return list(names)

    async def followers(self, symbols: Sequence[str]) -> dict[str, list[tuple[str, str]]]:
        """The name and generation of each symbol's followers."""
        found: dict[str, list[tuple[str, str]]] = {}
        # In slices, so that a request with very many symbols holds up nothing else on the connection.
        for start in range(0, len(symbols), 500):
            some = symbols[start : start + 500]
            replies = await asyncio.gather(
                *(self._nodes.call(key, "SMEMBERS", key) for key in map(keys.followers, some))
            )
            found |= {symbol: sorted(map(_split, reply)) for symbol, reply in zip(some, replies, strict=True)}
        return found


def _split(entry: bytes) -> tuple[str, str]:
    name, _, generation = entry.decode(errors="replace").partition(" ")
    return name, generation
