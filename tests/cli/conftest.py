import io
import os
import sys
from typing import NamedTuple

import pytest

from tickstep.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(monkeypatch, capsys):
    """The command line in this process, which saves loading numba and polars for each command."""
    for variable in [name for name in os.environ if name.startswith("TICKSTEP_")]:
        if variable != "TICKSTEP_TEST_DATA":
            monkeypatch.delenv(variable)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # typer replaces it

    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "argv", ["tickstep", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as ending:
            main()
        code, (out, err) = ending.value.code, capsys.readouterr()
        return Outcome(1, out, err + code) if isinstance(code, str) else Outcome(code or 0, out, err)

    return run


@pytest.fixture
def ask(run, server, monkeypatch):
    """`run`, with the shared service's address in the environment."""
    monkeypatch.setenv("TICKSTEP_URL", server.url)
    return run


@pytest.fixture
def document(server):
    return lambda name: server.http.get(f"/v1/estimators/{name}").json()


@pytest.fixture
def write(tmp_path):
    def write(content, name="prices.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(content)
        return path

    return write


@pytest.fixture
def command(monkeypatch, capfd):
    """Runs a command in this process, which saves loading numba. Gives its error, or what it printed."""

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["tickstep", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as exited:
            main()
        printed = capfd.readouterr()
        return str(exited.value.code) if exited.value.code else printed.err + printed.out

    return run
