"""Whether an outside Redis is set up to keep what it is given."""

from tickstep.store.nodes import Nodes


async def durability_warnings(nodes: Nodes) -> list[str]:
    warnings = []
    # INFO, because managed services often disable CONFIG.
    reports = await nodes.ask_primaries("INFO")
    syncs = await nodes.ask_primaries("CONFIG", "GET", "appendfsync")
    for node, report in reports.items():
        if not isinstance(report, bytes):
            warnings.append(f"Redis at {node} refuses INFO, so its persistence and eviction are unchecked")
            continue
        info = dict(
            line.split(":", 1) for line in report.decode(errors="replace").splitlines() if ":" in line
        )
        if info.get("role") == "slave":
            warnings.append(f"Redis at {node} is a replica. Give --redis the address of its primary")
        sync = syncs.get(node)
        if info.get("aof_enabled") != "1":
            warnings.append(
                f"Redis at {node} has no append-only persistence: a restart loses acknowledged data. "
                "Set appendonly yes and appendfsync always"
            )
        elif isinstance(sync, list) and sync[1:] not in ([], [b"always"]):
            warnings.append(
                f"Redis at {node} answers before it syncs to disk: a power cut can lose acknowledged data. "
                "Set appendfsync always"
            )
        if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
            warnings.append(
                f"Redis at {node} may evict our keys when its memory is full (policy {policy}). "
                "Set maxmemory-policy noeviction"
            )
    return warnings
