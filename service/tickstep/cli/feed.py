"""`tickstep feed`"""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from tickstep.cli.connecting import Name, Url, connected
from tickstep.cli.failing import CommandFailed
from tickstep.cli.showing import summary
from tickstep_client import Refused

_ROWS_PER_POST = 50_000


def feed(
    name: Name,
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A CSV of times and prices.")],
    url: Url = None,
    column: Annotated[str | None, typer.Option(help="The column of prices.")] = None,
) -> None:
    """Post a file's prices. A new NAME becomes a 99% VaR tracker. Feeding again counts nothing twice."""
    import polars

    table = polars.read_csv(file, infer_schema_length=None)
    if column not in table.columns and (column or table.width != 2):
        raise CommandFailed(f"choose the prices with --column: {', '.join(table.columns[1:])}")
    columns = {"time": table[:, 0], "price": table[column or table.columns[1]]}
    with connected(url) as client:
        try:
            client.get(name)
        except Refused:
            client.create(name, {"kind": "var", "input": "price"})
        for start in track(range(0, table.height, _ROWS_PER_POST), "Feeding", console=Console(stderr=True)):
            some = {field: values.slice(start, _ROWS_PER_POST) for field, values in columns.items()}
            client.post(name, some, source=file.name, offset=start)
        print(summary(client.get(name)))
