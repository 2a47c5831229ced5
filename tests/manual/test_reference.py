"""Every public name is listed and explained, and the examples of the docstrings run."""

import doctest
import inspect
import re
from operator import attrgetter

import numpy as np
import pytest

import spde_fenicsx as spde
from tests.processes import ROOT

MODULES = {"convergence", "domains", "exact", "methods", "surfaces"}
PUBLIC = {f"{module}.{name}" for module in MODULES for name in getattr(spde, module).__all__}
PUBLIC = (PUBLIC | set(spde.__all__)) - MODULES - {"domains.Domain"}


def explained():
    """The public functions, classes, methods and properties by name."""
    for name in sorted(PUBLIC):
        yield name, (thing := attrgetter(name)(spde))
        for key, member in inspect.getmembers(thing) if inspect.isclass(thing) else []:
            is_own = inspect.isfunction(member) or isinstance(member, property)
            if is_own and not key.startswith("_"):
                yield f"{name}.{key}", member


THINGS = {"spde": spde, **dict(explained())}


def test_the_manual_lists_the_public_names():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(re.findall(r"`(.*?)`", " ".join(rows))) == PUBLIC
    reference = "".join(page.read_text() for page in (ROOT / "docs/reference").glob("*.md"))
    assert set(re.findall(r":: spde_fenicsx\.([\w.]+)", reference)) >= PUBLIC


def test_every_argument_and_result_is_explained():
    gaps = [name for name, thing in THINGS.items() if not inspect.getdoc(thing)]
    for name, thing in THINGS.items():
        if inspect.isfunction(thing):
            text, signature = inspect.getdoc(thing) or "", inspect.signature(thing)
            keys = [key for key in signature.parameters if key != "self"]
            gaps += [f"{name}({x})" for x in keys if not re.search(rf"\n +\**{x}:", text)]
            is_told = signature.return_annotation is None or re.search("Returns:|Yields:", text)
            gaps += [] if is_told else [f"the result of {name}"]
    assert not gaps


@pytest.mark.parametrize("name", [k for k, x in THINGS.items() if ">>>" in (x.__doc__ or "")])
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = (inspect.getdoc(THINGS[name]), {"np": np, "spde": spde}, name, None, 0)
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(*given))
    assert result.attempted
    assert not result.failed
