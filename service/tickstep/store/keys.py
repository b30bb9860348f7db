"""Every Redis key and channel. The braces are a hash tag: they keep an estimator on one cluster node."""

NAMES = "tickstep:catalog:{catalog}:names"  # sorted set of "name generation"


def followers(symbol: str) -> str:
    """Set of "name generation". The tag comes first, so braces in a symbol mean nothing."""
    return f"tickstep:catalog:{{catalog}}:followers:{symbol}"


def record(name: str) -> str:
    """Hash: see `records`."""
    return f"tickstep:{{{name}}}:record"


def history(name: str) -> str:
    """String: a ring of rows of one size."""
    return f"tickstep:{{{name}}}:history"


def seen_keys(name: str) -> str:
    """Hash from an idempotency key to "fingerprint last_step has_moved late"."""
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
