"""What the sandbox runs for an upload: of one file, or of several in a form."""

import base64
import pickle
from collections.abc import Mapping
from typing import Any

from tickstep.files.forms import parts_of
from tickstep.files.merging import File, read_files, symbols_in
from tickstep.files.questions import Answers, Ceilings, Field, Wanted
from tickstep.files.reader import read_table
from tickstep.files.recognition import source_of
from tickstep.runtime.times import format_times


def prices(content: bytes, options: Mapping[str, Any], ceilings: Ceilings) -> dict[str, Any]:
    read = read_table(content, answers=Answers(**options), ceilings=ceilings)
    columns: dict[str, Any] = {} if read.times is None else {"time": format_times(read.times)}
    columns["price"] = read.values["price", None].tolist()
    return {
        "columns": columns | {name: values.tolist() for name, values in read.actions.items()},  # NaN is null
        "are_dates": read.are_dates,
        "rows": len(read),
        "skipped": read.skipped,
        "notes": read.notes,
        "source": source_of(read),
    }


def table(body: bytes, options: Mapping[str, Any], ceilings: Ceilings) -> dict[str, Any]:
    forms, names, takes_actions = options["wanted"]
    wanted = Wanted(
        [[Field(*field) for field in form] for form in forms],
        {field: tuple(every) for field, every in names.items()},
        takes_actions,
    )
    read = read_files(_files(body, options), wanted, Answers(**options["answers"]), ceilings)
    return {"table": base64.b64encode(pickle.dumps(read)).decode()}


def symbols(body: bytes, options: Mapping[str, Any], ceilings: Ceilings) -> dict[str, Any]:
    answers = Answers(**options["answers"])
    files = _files(body, options)
    return {"files": [{"name": file.title, "symbols": symbols_in(file, answers, ceilings)} for file in files]}


def _files(body: bytes, options: Mapping[str, Any]) -> list[File]:
    return [
        File(part.title, part.content) for part in parts_of(body, options["type"]) if part.field == "file"
    ]
