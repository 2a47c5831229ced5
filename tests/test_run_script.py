"""./run, with a stand-in Python that records what it is asked to install."""

import shutil
import subprocess

import pytest

from spde_fenicsx import system
from tests.processes import ROOT

FAKE_PYTHON = """#!/bin/sh
case "$*" in
    "-m venv"*) mkdir -p "$4/bin" && cp "$0" "$4/bin/python" ;;
    "-m pip"*) echo noise; echo installed >> "$HOME/log"; test ! -e "$HOME/offline" ;;
esac
"""


@pytest.fixture
def run(tmp_path):
    project, tools = tmp_path / "my project", tmp_path / "tools"
    project.mkdir()
    tools.mkdir()
    for name in ("run", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, project)
    for name in ("bash", "sh", "cat", "cksum", "cp", "dirname", "mkdir", "rm", "touch"):
        (tools / name).symlink_to(shutil.which(name))
    add_program(tools / "python3.13", "#!/bin/sh\nexit 127\n")  # like a shim of pyenv's

    def run(script):
        environment = {"PATH": str(tools), "HOME": str(tmp_path)}
        command = [project / "run", "sh", "-c", script]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)

    return run


def add_program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def test_installs_once_and_again_when_the_dependencies_change(run, tmp_path):
    add_program(tmp_path / ".pyenv/versions/3.12.4/bin/python3", FAKE_PYTHON)
    first = run("command -v python; exit 7")
    assert (first.returncode, first.stdout) == (7, f"{tmp_path}/my project/.venv/bin/python\n")
    assert run("true").stderr == ""
    (tmp_path / "my project/constraints.txt").write_text("numpy==2\n")
    assert run("true").returncode == 0
    assert (tmp_path / "log").read_text().split() == ["installed"] * 2


def test_a_failed_install_runs_nothing_and_is_tried_again(run, tmp_path):
    add_program(tmp_path / "elsewhere/python", FAKE_PYTHON)
    add_program(tmp_path / "tools/uv", f"#!/bin/sh\necho {tmp_path}/elsewhere/python\n")
    (tmp_path / "offline").touch()
    failed = run("echo ran")
    assert (failed.returncode, failed.stdout) == (1, "")
    (tmp_path / "offline").unlink()
    assert run("echo ran").stdout == "ran\n"
    assert (tmp_path / "log").read_text().split() == ["installed"] * 2


def test_says_so_if_there_is_no_recent_python(run):
    result = run("echo ran")
    assert (result.returncode, result.stdout) == (1, "")
    assert "no Python 3.12 or later" in result.stderr


@pytest.mark.parametrize("platform", ["Darwin arm64", "Darwin x86_64", "Linux aarch64"])
def test_names_the_other_routes_at_once_where_there_is_no_wheel(run, tmp_path, platform):
    add_program(tmp_path / "tools/python3", FAKE_PYTHON)
    add_program(tmp_path / "tools/uname", f"#!/bin/sh\necho {platform}\n")
    result = run("echo ran")
    assert (result.returncode, result.stdout) == (1, "")
    assert all(text in result.stderr for text in (platform, "conda env create", "docker build"))
    assert not list((tmp_path / "my project").glob(".venv*"))
    add_program(tmp_path / "tools/uname", "#!/bin/sh\necho Linux x86_64\n")
    assert run("echo ran").stdout == "ran\n"


def test_the_install_line_names_just_what_is_missing(monkeypatch):
    monkeypatch.setattr(system, "_loads", lambda name: name != "libGLU.so.1")
    monkeypatch.setattr(system, "compiler", lambda: None)
    assert system.install_advice().endswith("apt-get install -y gcc libc6-dev libglu1-mesa")
