"""Release 1's names, signatures, members and flags remain. Compatible additions are free."""

import builtins
import json
from importlib import import_module
from pathlib import Path

import pytest

import spde_fenicsx as spde
from tests.release_1 import surface

RECORD = json.loads(Path(__file__).with_name("surface.json").read_text())


def grouped(entries, separator):
    groups = {}
    for key, value in entries.items():
        group, _, name = key.partition(separator)
        groups.setdefault(group, {})[name] = value
    return groups


MEMBERS, FLAGS = grouped(RECORD["members"], "."), grouped(RECORD["flags"], " ")


@pytest.fixture(scope="module")
def instances():
    return surface.instances()


@pytest.mark.parametrize("path", RECORD["names"])
def test_names_can_be_imported(path):
    module, names = import_module(path), RECORD["names"][path]
    assert [name for name in names if not hasattr(module, name)] == []
    assert set(names) <= set(getattr(module, "__all__", names))


def test_all_paths_to_a_name_lead_to_one_object():
    assert spde.Domain is spde.domains.Domain
    for name in RECORD["names"]["spde_fenicsx.errors"]:
        assert getattr(spde, name) is surface.resolve(f"spde_fenicsx.errors.{name}")
    for name in ["convergence", "domains", "exact", "methods", "surfaces"]:
        assert import_module(f"spde_fenicsx.{name}") is getattr(spde, name)


def test_the_version_is_text():
    assert isinstance(spde.__version__, str)


@pytest.mark.parametrize("path", RECORD["signatures"])
def test_signatures(path):
    today = surface.parameters(surface.resolve(path))
    assert surface.signature_breaks(RECORD["signatures"][path], today) == []


@pytest.mark.parametrize("path", RECORD["bases"])
def test_exceptions_keep_their_bases(path):
    for base in RECORD["bases"][path]:
        assert issubclass(surface.resolve(path), getattr(builtins, base))


@pytest.mark.parametrize("kind", MEMBERS)
def test_members(instances, kind):
    for name, old in MEMBERS[kind].items():
        new = surface.member(instances[kind], name)
        if isinstance(old, list) and isinstance(new, list):
            assert surface.signature_breaks(old, new) == [], name
        else:
            assert new == old, name


def test_calls_return_the_public_classes(instances):
    for name in ["Domain", "Field", "Fit", "Posterior"]:
        assert isinstance(instances[name], getattr(spde, name))
    assert isinstance(instances["Study"], spde.convergence.Study)


def test_pairs_unpack_in_their_order(instances):
    estimate, scores = instances["VarianceEstimate"], instances["LeaveOneOut"]
    variance, standard_error = estimate
    assert (variance == estimate.variance).all()
    assert (standard_error == estimate.standard_error).all()
    mean, variance = scores
    assert (mean == scores.mean).all()
    assert (variance == scores.variance).all()


@pytest.mark.parametrize("command", FLAGS)
def test_flags_keep_their_arity_and_default(command):
    flags, today = FLAGS[command], surface.actions(surface.commands()[command])
    wider = {None: ["?"], "+": ["*"]}
    for flag, old in flags.items():
        assert flag in today
        nargs, action = old.get("nargs"), today[flag]
        assert action.nargs in [nargs, *wider.get(nargs, [])], flag
        if flag not in ("-h", "--help"):
            assert action.default == old.get("default"), flag
    required = {flag for flag, action in today.items() if action.required}
    were_required = [today[flag] for flag, old in flags.items() if old.get("required")]
    assert [flag for flag in required if today[flag] not in were_required] == []


@pytest.mark.parametrize("command", [command for command in FLAGS if command])
def test_the_parser_accepts_what_it_did(command):
    flags, parsers = FLAGS[command], surface.commands()
    today = surface.actions(parsers[command])
    # By action, so that a flag with two spellings is given once.
    required = {
        today[flag]: ["rectangle"] if flag.isdigit() else [flag, "text"]
        for flag, old in flags.items()
        if old.get("required")
    }
    for flag, old in flags.items():
        if flag in ("-h", "--help"):
            continue
        action = today[flag]
        start = [word for other in required if other is not action for word in required[other]]
        for value in old.get("takes", [None]):
            words = [word for word in (None if flag.isdigit() else flag, value) if word]
            parsers[""].parse_args([command, *start, *words])
            if old.get("repeats"):
                parsed = parsers[""].parse_args([command, *start, *words, *words])
                assert len(getattr(parsed, action.dest)) == 2, flag


@pytest.mark.parametrize(
    ("today", "is_compatible"),
    [
        (lambda a, b=1, *, c, d=2, **more: None, True),
        (lambda a, b=1, *, e=3, d=2, c=None, **options: None, True),
        (lambda a=0, b=1, e=3, *, c, d=2, **more: None, True),
        (lambda a, *, c, d=2, **more: None, False),
        (lambda x, b=1, *, c, d=2, **more: None, False),
        (lambda a, e=3, b=1, *, c, d=2, **more: None, False),
        (lambda a, *, b=1, c, d=2, **more: None, False),
        (lambda a, /, b=1, *, c, d=2, **more: None, False),
        (lambda a, b, *, c, d=2, **more: None, False),
        (lambda a, b=1, *, c, d=3, **more: None, False),
        (lambda a, b=1, *, c, d=2, e, **more: None, False),
        (lambda a, b=1, *, c, d=2: None, False),
    ],
)
def test_the_comparison_tells_additions_from_changes(today, is_compatible):
    old = surface.parameters(lambda a, b=1, *, c, d=2, **more: None)
    assert (surface.signature_breaks(old, surface.parameters(today)) == []) == is_compatible
