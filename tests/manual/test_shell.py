"""The manual's commands other than spde-fenicsx and the demos, which test_pages.py runs."""

import re
import tomllib

import numpy as np
import pytest

import spde_fenicsx as spde
from benchmarks.__main__ import PARTS
from tests.manual import files
from tests.manual.test_pages import PAGES, blocks, commands, require_alike
from tests.processes import ROOT, run_shell

pytestmark = pytest.mark.exhaustive

_IS_COMMAND = r"(\w+=\S+ )?(\./run|sudo|docker|mpirun|pip|python|sbatch|spde-fenicsx) "

# Each command of the manual has one of these kinds, and a test below for that kind.
KINDS = {
    "install": r"apt-get install|pip install|docker build",
    "check": r"^\./run (ruff|mypy|sphinx-build)",
    "pytest": r"\bpytest\b",
    "container": r"^docker run",
    "script": r"mpirun .* \w+\.py$",
    "benchmark": r"-m benchmarks$",
    "module": r"python -m (timeit|spde_fenicsx\.system)",
}


def shell_lines():
    for name, page in PAGES.items():
        for fence, text in blocks(page):
            for line in re.sub(r"\\\n\s*", "", text).splitlines():
                is_command = fence == "" or (fence == "text" and re.match(_IS_COMMAND, line))
                if is_command and line.strip() and not (fence == "" and commands(line)):
                    yield name, line.partition(" #")[0].strip()


def kind_of(line):
    return next((kind for kind, pattern in KINDS.items() if re.search(pattern, line)), None)


def lines_of(kind):
    return sorted({line for _, line in shell_lines() if kind_of(line) == kind})


def output_of(line, cwd=ROOT):
    """In the present environment, and on two ranks at most."""
    line = re.sub(r"mpirun -n \d+", "mpirun -n 2", line.replace("./run ", ""))
    result = run_shell(line, cwd, {"SLURM_NTASKS": "2"})
    assert result.returncode == 0, (line, result.stdout, result.stderr)
    return result.stdout


def test_every_command_has_a_test():
    kinds = {line: kind_of(line) for _, line in shell_lines()}
    assert [line for line, kind in kinds.items() if kind is None] == []
    assert set(kinds.values()) == set(KINDS)


def test_the_commands_that_install_name_what_exists():
    """They need a network, or root. ./run and .ci/lowest do install the package with pip."""
    text = "".join(page.read_text() for page in PAGES.values())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = ",".join(re.findall(r"pip install[^`\n\[]*\[([\w,]+)\]", text)).split(",")
    assert {"benchmark", "geo"} <= set(extras) <= set(project["optional-dependencies"])
    paths = re.findall(r"(?:docker build -f|conda env create -f|pip install -c) ([\w./]+)", text)
    assert len(set(paths)) == 3
    assert [path for path in paths if not (ROOT / path).is_file()] == []


@pytest.mark.parametrize("line", lines_of("check"))
def test_the_checks_are_those_that_ci_runs(line):
    in_ci = re.sub(r" (-q|--check)\b", "", (ROOT / ".ci/run").read_text()).splitlines()
    assert line in in_ci


@pytest.mark.parametrize("line", lines_of("pytest"))
def test_a_command_for_tests_finds_some(line):
    assert re.search(r"[1-9]\d* tests? collected", output_of(f"{line} --collect-only -q"))


@pytest.mark.parametrize("line", lines_of("module"))
def test_a_module_runs(line, tmp_path):
    assert ("per loop" in output_of(line, tmp_path)) == ("timeit" in line)


@pytest.mark.parametrize(("name", "line"), [x for x in shell_lines() if kind_of(x[1]) == "script"])
def test_a_script_prints_the_same_under_mpirun(name, line, tmp_path):
    """The script is the page's own code, or else the README's."""
    page = blocks(PAGES[name if "tutorials" in name else "README.md"])
    script, shown = ("".join(x for fence, x in page if fence == k) for k in ("python", "output"))
    (tmp_path / line.split()[-1]).write_text(script)
    require_alike(output_of(line, tmp_path), shown)


def test_the_command_within_the_container(tmp_path):
    """docker/rehearse.sh builds and runs the image itself, which needs root."""
    [line] = lines_of("container")
    files.OTHERS["mesh.msh"](tmp_path / "mesh.msh")
    output_of(line.partition(" spde-fenicsx ")[2], tmp_path)
    assert (tmp_path / "u.h5").stat().st_size > 0


def test_the_batch_script(tmp_path):
    domain = spde.domains.rectangle([0, 0], [0.3, 0.3], h=0.02)
    spde.write(tmp_path / "mesh.xdmf", domain, u=np.zeros(domain.num_nodes))
    output_of(f"bash '{ROOT}/docker/slurm.sh' mesh.xdmf", tmp_path)
    assert spde.domains.read(tmp_path / "u.xdmf").num_nodes == domain.num_nodes


def test_the_benchmark_starts():
    """The whole of it takes over an hour, so each part is imported, and the shortest is run."""
    [line] = lines_of("benchmark")
    output_of(f"python -c 'from benchmarks import {', '.join(PARTS)}'")
    assert "--help" in output_of(f"{line} startup")
