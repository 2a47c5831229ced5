"""The README and docs/ say nothing that does not run."""

import re
import shlex

import pytest

import spde_fenicsx as spde
from spde_fenicsx.cli import main
from spde_fenicsx.cli.arguments import build_parser
from spde_fenicsx.cli.flag_groups import SHAPE_FLAGS
from tests.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [text for kind, text in fenced if kind == language]


def commands(page):
    text = "".join(blocks(page, "")).replace("\\\n", "")
    names = "sample|info|variance|krige|predict|spectrum|matrices|convergence"
    pattern = rf"spde-fenicsx ((?:{names}) .*)"
    return [shlex.split(line) for line in re.findall(pattern, text)]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), names)
    assert any(value is spde or value is spde.exact for value in names.values())


@pytest.mark.quick("README.md", "output.md")
@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_commands_run_or_parse_if_they_need_a_users_file(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands(page):
        arguments = build_parser().parse_args(words)
        is_shape = vars(arguments).get("domain") in SHAPE_FLAGS
        needs_file = not is_shape or {"--data", "--at"} & set(words)
        assert needs_file or main(words) == 0


def test_all_commands_parse():
    parser = build_parser()
    for page in PAGES:
        for words in commands(page):
            parser.parse_args(words)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
                ]
                assert anchor in slugs, page.name


def test_the_api_page_lists_the_public_names():
    modules = {"convergence", "domains", "exact", "methods", "surfaces"}
    public = {f"{module}.{name}" for module in modules for name in getattr(spde, module).__all__}
    public = (public | set(spde.__all__)) - modules - {"domains.Domain"}
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(re.findall(r"`(.*?)`", " ".join(rows))) == public
