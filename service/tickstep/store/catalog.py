"""Which estimators exist.

In a cluster the catalog cannot change in the same script as an estimator. So an entry is added before its
estimator is made and removed after it is gone, and it names one generation, so that a delete cannot remove
the entry of a later create. A crash between the two leaves an entry too many, which readers pass over.
"""

from collections.abc import Sequence

from tickstep.store import keys
from tickstep.store.nodes import Nodes, Script

_CHANGE = Script("catalog")


class Catalog:
    def __init__(self, nodes: Nodes) -> None:
        self._nodes = nodes

    async def add(self, name: str, generation: str) -> None:
        await self._change(name, generation, (), is_added=True)

    async def remove(self, name: str, generation: str, symbols: Sequence[str]) -> None:
        """`symbols` are those that it followed in format 1."""
        await self._change(name, generation, symbols, is_added=False)

    async def _change(self, name: str, generation: str, symbols: Sequence[str], is_added: bool) -> None:
        touched = [keys.NAMES, *map(keys.format_1_followers, symbols)]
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


def _split(entry: bytes) -> tuple[str, str]:
    name, _, generation = entry.decode(errors="replace").partition(" ")
    return name, generation
