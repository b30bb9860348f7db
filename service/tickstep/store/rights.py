"""Every command that we send to Redis, and whether its user may run them."""

from collections.abc import Iterable

import hiredis

from tickstep.store import keys
from tickstep.store.connection import Refused, Unavailable, error_code
from tickstep.store.nodes import Nodes, Script

_DENIED = Script("rights")
_KEY, _CHANNEL = keys.record("name"), keys.channel("name")

# Each with arguments of the right form, since rights also depend on the key. None of these is run.
COMMANDS = {
    "EVAL": "script 0",
    "EVALSHA": "digest 0",
    "PING": "",
    "TIME": "",
    "EXPIRE": f"{_KEY} 1",
    "UNLINK": _KEY,
    "GET": _KEY,
    "GETRANGE": f"{_KEY} 0 0",
    "SET": f"{_KEY} value",
    "SETRANGE": f"{_KEY} 0 value",
    "HDEL": f"{_KEY} field",
    "HGET": f"{_KEY} field",
    "HMGET": f"{_KEY} field",
    "HSCAN": f"{_KEY} 0",
    "HSET": f"{_KEY} field value",
    "LLEN": _KEY,
    "LRANGE": f"{_KEY} 0 0",
    "LTRIM": f"{_KEY} 0 0",
    "RPUSH": f"{_KEY} value",
    "SADD": f"{keys.NAMES} member",
    "SISMEMBER": f"{keys.NAMES} member",
    "SMEMBERS": keys.NAMES,
    "SREM": f"{keys.NAMES} member",
    "ZADD": f"{keys.NAMES} 0 member",
    "ZRANGEBYLEX": f"{keys.NAMES} - +",
    "ZREM": f"{keys.NAMES} member",
}
FOR_NEWS = {"PUBLISH": f"{_CHANNEL} text", "SUBSCRIBE": _CHANNEL, "UNSUBSCRIBE": _CHANNEL}
FOR_A_CLUSTER = {"CLUSTER SLOTS": "", "ASKING": ""}
FOR_REPLICAS = {"WAIT": "1 1"}
# Logging in needs no right, and each of the others says for itself that it was refused.
UNCHECKED = {"AUTH", "HELLO", "SELECT", "INFO", "CONFIG GET"}


async def check_rights(nodes: Nodes) -> list[str]:
    """Raises `Refused` if a right is missing that we cannot do without. Returns warnings of the others."""
    await nodes.ask_primaries("PING")  # finds out whether it is a cluster
    commands = COMMANDS | FOR_NEWS
    commands |= (FOR_A_CLUSTER if nodes.is_cluster else {}) | (FOR_REPLICAS if nodes.wait_replicas else {})
    by_line = {f"{command} {arguments}".encode(): command for command, arguments in commands.items()}
    warnings = []
    for node, reply in (await nodes.ask_primaries("EVAL", _DENIED.source, 0, *by_line)).items():
        if isinstance(reply, hiredis.ReplyError):
            if error_code(reply) not in ("NOPERM", "ERR"):
                raise Unavailable(f"is not ready ({error_code(reply)})")
            raise Refused(f"{_denial(['EVAL'])}, so its other rights are unchecked")
        denied = [by_line[line] for line in reply]
        if set(denied) - FOR_NEWS.keys():
            raise Refused(f"{_denial(denied)}. Grant that on {node}, with the keys ~tickstep:*")
        if denied:
            warnings.append(
                f"Redis at {node} {_denial(denied)}, so subscribers get each update up to two seconds late. "
                "Grant that, with the channels &tickstep:*"
            )
    return warnings


def _denial(commands: Iterable[str]) -> str:
    return f"does not let this user run {', '.join(commands)} (NOPERM)"
