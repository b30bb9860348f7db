"""Every Redis key and channel. The braces are a hash tag: they keep an estimator on one cluster node."""

NAMES = "tickstep:catalog:{catalog}:names"  # sorted set of "name generation"
SHELF_COUNT = "tickstep:catalog:{catalog}:shelves"
SHELF_NEWS = "tickstep:shelves:changes"  # a channel: the followers that a commit may have changed


def format_1_followers(symbol: str) -> str:
    """Set of "name generation". Only that release reads it."""
    return f"tickstep:catalog:{{catalog}}:followers:{symbol}"


def pages(tag: str) -> str:
    """Hash: a shelf's followers, as `for_shelves.lua` says."""
    return f"tickstep:shelf:{{{tag}}}:pages"


def tick_keys(tag: str) -> tuple[str, str]:
    """Like `seen_keys` and `key_queue`, for the requests of ticks that reached a shelf."""
    return f"tickstep:shelf:{{{tag}}}:tick-keys", f"tickstep:shelf:{{{tag}}}:tick-key-queue"


def shelved_history(tag: str, name: str) -> str:
    return f"tickstep:shelf:{{{tag}}}:history:{name}"


def shelved(tag: str, name: str) -> tuple[str, ...]:
    """A follower's history, its keys, their queue, and the keys that it brought from format 1."""
    own = (f"tickstep:shelf:{{{tag}}}:{part}:{name}" for part in ("keys", "key-queue", "old-keys"))
    return shelved_history(tag, name), *own


def shelved_reply(tag: str, name: str, key: str) -> str:
    """Like `reply`."""
    return f"tickstep:shelf:{{{tag}}}:reply:{name}:{key}"


def routes(tag: str, symbol: str) -> str:
    """Set of "name generation". The tag comes first, so braces in a symbol mean nothing."""
    return f"tickstep:shelf:{{{tag}}}:followers:{symbol}"


def routes_version(tag: str) -> str:
    """String: changes with any of that shelf's routes."""
    return f"tickstep:shelf:{{{tag}}}:routes"


def record(name: str) -> str:
    """Hash: see `records`. For a follower it is only a marker."""
    return f"tickstep:{{{name}}}:record"


def history(name: str) -> str:
    """String: a ring of rows of one size."""
    return f"tickstep:{{{name}}}:history"


def seen_keys(name: str) -> str:
    """Hash from an idempotency key to "fingerprint last_step has_moved late unquoted"."""
    return f"tickstep:{{{name}}}:keys"


def key_queue(name: str) -> str:
    """List of "epoch_seconds key", oldest first."""
    return f"tickstep:{{{name}}}:key-queue"


def reply(name: str, key: str) -> str:
    """Hash: what a create, restore or delete answered under that idempotency key. It outlives a delete."""
    return f"tickstep:{{{name}}}:reply:{key}"


def all_of(name: str) -> tuple[str, str, str, str]:
    """In the order that the scripts expect."""
    return record(name), history(name), seen_keys(name), key_queue(name)


def channel(name: str) -> str:
    """Carries "changed" or "deleted GENERATION"."""
    return f"tickstep:{{{name}}}:changes"
