"""The examples in the public docstrings run, and print what they show."""

import doctest
import os

import pytest

import tickstep
import tickstep_client


def check_examples(public):
    runner, report = doctest.DocTestRunner(verbose=False), []
    for examples in doctest.DocTestFinder().find(public):
        runner.run(examples, out=report.append)
    assert runner.tries > 0
    assert runner.failures == 0, "".join(report)


@pytest.mark.parametrize("public", tickstep.__all__)
def test_the_librarys_examples_run(public):
    check_examples(getattr(tickstep, public))


@pytest.mark.parametrize("client", [tickstep_client.Client, tickstep_client.AsyncClient])
def test_the_clients_examples_run(client, server, monkeypatch):
    for variable in [name for name in os.environ if name.startswith("TICKSTEP_")]:
        monkeypatch.delenv(variable)
    monkeypatch.setenv("TICKSTEP_URL", server.url)
    check_examples(client)
