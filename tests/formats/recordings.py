"""Opens what `record` wrote."""

import gzip
import json
import shutil
from pathlib import Path

HERE = Path(__file__).parent


def recorded_in(name):
    return json.loads(gzip.decompress((HERE / name / "recorded.json.gz").read_bytes()))


def copy_data(name, folder):
    shutil.copytree(HERE / name / "appendonlydir", folder / "appendonlydir")


def as_far_as(now, was):
    """`now` without the fields that were added since `was`."""
    if isinstance(now, dict) and isinstance(was, dict):
        return {field: as_far_as(now[field], was[field]) for field in was if field in now}
    return now
