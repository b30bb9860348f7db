"""Installing Tickstep outside the checkout. Its dependencies are borrowed from ours, which saves minutes."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from tests.processes import environment

ROOT = Path(__file__).parents[2]
OUR_PACKAGES = sysconfig.get_path("purelib")
# pip reads PIP_NO_BUILD_ISOLATION=0 as "isolate: no".
BORROWING = {"PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}


def run(*command, **options):
    options.setdefault("env", environment(**BORROWING))
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_source(target):
    """What a commit of the working tree would hold."""
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split(
        "\0"
    ):
        if name and os.path.lexists(ROOT / name):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, target / name, follow_symlinks=False)
    return target


def borrow_dependencies(venv):
    """The .pth files of a folder that a .pth file names are not read, so our checkout stays out of sight."""
    (packages,) = venv.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(OUR_PACKAGES)


def install(requirement, target):
    """The files that pip installs, by name."""
    run(sys.executable, "-m", "pip", "install", "--no-compile", "--target", target, requirement)
    files = (path for path in target.glob("tickstep*/**/*") if path.is_file())
    return {str(path.relative_to(target)): path.read_bytes() for path in files if "-info" not in str(path)}
