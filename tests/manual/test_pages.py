"""The README and docs/ say nothing that does not run."""

import re
import shlex

import pytest

from spde_fenicsx.cli import main
from tests.manual import files
from tests.processes import ROOT, run_python

PAGES = {
    str(page.relative_to(ROOT)).removeprefix("docs/"): page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
NUMBER = r"-?\d+(?:\.\d*)?(?:e[+-]?\d+)?"


def blocks(page):
    return re.findall(r"^```(\S*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(text):
    """The number of ranks, the demo if it is one, and the arguments of each."""
    pattern = r"^(?:\./run )?(?:mpirun -n (\d+) )?(?:spde-fenicsx |python (demos/\S+))(.*)"
    found = re.findall(pattern, text.replace("\\\n", ""), re.MULTILINE)
    return [(int(n or 1), demo, shlex.split(line, comments=True)) for n, demo, line in found]


def has_code(page):
    return any(kind == "python" or (not kind and commands(text)) for kind, text in blocks(page))


def require_alike(printed, shown):
    assert re.sub(NUMBER, "#", printed).split() == re.sub(NUMBER, "#", shown).split(), printed
    found, expected = ([float(x) for x in re.findall(NUMBER, text)] for text in (printed, shown))
    assert found == pytest.approx(expected, rel=0.02), printed


@pytest.mark.quick("README.md", "fields.md", "time.md", "output.md")
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if has_code(page)])
def test_a_page_runs_and_prints_what_it_shows(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__main__"}, ""
    for kind, text in blocks(PAGES[name]):
        if kind == "output":
            require_alike(printed, text)
        elif kind == "python":
            exec(compile(text, name, "exec"), names)
        for ranks, demo, words in [] if kind else commands(text):
            files.supply(words)
            if ranks > 1 or demo:
                program = [ROOT / demo] if demo else ["-m", "spde_fenicsx"]
                result = run_python(*program, *words, ranks=min(ranks, 2), cwd=tmp_path)
                assert result.returncode == 0, result.stderr
                print(result.stdout, end="")
            else:
                assert main(words) == 0, (words, capsys.readouterr().err)
        printed = capsys.readouterr().out


@pytest.mark.parametrize("printed", ["range 1.1", "sigma 1", "range 1 2", ""])
def test_another_output_is_noticed(printed):
    with pytest.raises(AssertionError):
        require_alike(printed, "range 1")


def test_links_lead_somewhere():
    for page in PAGES.values():
        for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
                ]
                assert anchor in slugs, (page.name, anchor)
