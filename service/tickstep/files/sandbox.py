"""Reading an upload in a process of its own, with bounded memory and time.

A few bytes of Parquet or xlsx can claim gigabytes, and their parsers then abort the whole process.
This also keeps polars out of the service's memory.
"""

import contextlib
import dataclasses
import os
import pkgutil
import resource
import subprocess
import sys
from typing import Any

import orjson

from tickstep.files.questions import Answers, Ceiling, Ceilings
from tickstep.problems import Invalid, Problem

_SECONDS = 60
_BASE_BYTES = 2**29
_BYTES_PER_UNPACKED_BYTE = 8


def read_prices(content: bytes, answers: Answers, ceilings: Ceilings) -> bytes:
    """The reply to an upload, as JSON. It blocks."""
    return read_apart(
        "tickstep.files.upload_readers:prices",
        content,
        dataclasses.asdict(answers),
        ceilings,
        "tickstep feed",
    )


def read_apart(
    reader: str,
    content: bytes,
    options: dict[str, Any],
    ceilings: Ceilings,
    command: str = "tickstep create --positions",
) -> bytes:
    """`reader` is `module:function`, which makes the reply from the next three. `command` has no limits."""
    request = orjson.dumps([reader, options, [list(each) for each in ceilings]])
    quiet = dict.fromkeys(("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"), "1") | {"RUST_BACKTRACE": "0"}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=b"%b\n%b" % (request, content),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | quiet,
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise Invalid(f"the file was not read within {_SECONDS} seconds; try `{command}`") from None
    except OSError as error:
        raise Problem(503, f"no process could be started to read the file: {error.strerror}") from None
    if child.returncode:
        raise Invalid(f"the file is damaged, or needs more memory than an upload may take; try `{command}`")
    if child.stdout.startswith(b"["):
        status, detail, extensions = orjson.loads(child.stdout)
        raise Problem(status, detail, **extensions)
    return child.stdout


def _bound_memory(ceilings: Ceilings) -> None:
    """Called once the libraries are loaded, as what they reserve differs from one machine to the next."""
    with contextlib.suppress(OSError, ValueError), open("/proc/self/statm") as sizes:
        used = int(sizes.read().split()[5]) * resource.getpagesize()
        most = used + _BASE_BYTES + _BYTES_PER_UNPACKED_BYTE * ceilings.unpacked_bytes.most
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))


def _main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    reader, options, limits = orjson.loads(sys.stdin.buffer.readline())
    content, ceilings = sys.stdin.buffer.read(), Ceilings(*(Ceiling(*each) for each in limits))
    reply: object
    try:
        read = pkgutil.resolve_name(reader)
        _bound_memory(ceilings)
        reply = read(content, options, ceilings)
    except Problem as problem:
        reply = [problem.status, problem.detail, problem.extensions]
    sys.stdout.buffer.write(orjson.dumps(reply))


if __name__ == "__main__":
    _main()
