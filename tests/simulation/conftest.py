import sys

import pytest

from tickstep.cli.main import main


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
