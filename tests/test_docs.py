"""The snippets in the README and the manual run as written, and their links lead somewhere."""

import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.packaging.installing import ROOT, run
from tests.processes import Server, environment

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
WITH_SNIPPETS = [
    ROOT / "README.md",
    *(ROOT / "docs" / name for name in ("tutorial.md", "api.md", "python-client.md", "notebooks.md")),
    *sorted(ROOT.glob("docs/estimators/*.md")),
]
# Any refusal ends the script, and `watch` is ended after its first line.
SHELL = f"""
set -e
curl() {{ command curl --silent --show-error --fail-with-body --noproxy "*" "$@"; }}
refused() {{ "$@" | grep '"status":422'; }}
tickstep() {{
  if [ "$1" != watch ]; then {sys.executable} -m tickstep "$@"; return; fi
  read -r line < <(exec {sys.executable} -m tickstep "$@")
  kill $!
  grep step <<< "$line"
}}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Of their own, since the snippets use fixed names and tick real symbols."""
    with Server(tmp_path_factory.mktemp("docs")) as running:
        yield running


def label(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", WITH_SNIPPETS, ids=label)
def test_snippets_run(page, server, tmp_path):
    if not shutil.which("curl"):
        pytest.skip("needs curl on the PATH")
    text = page.read_text().replace("localhost:8000", f"localhost:{server.port}")
    text = re.sub(r"^(curl .*# 422)", r"refused \1", text, flags=re.MULTILINE)
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    shell = [code for language, code in blocks if language == "sh" and not code.startswith("make ")]
    python = [code for language, code in blocks if language == "python"]
    assert shell or python
    env = environment(TICKSTEP_URL=server.url)
    run("bash", "-c", SHELL + "".join(shell), cwd=tmp_path, env=env)
    run(sys.executable, "-c", "".join(python), cwd=tmp_path, env=env)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = Path(page.parent, path) if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
