"""An error carries the names of its arguments as data, and is an ordinary exception besides."""

import pickle

import pytest

import spde_fenicsx as spde
from spde_fenicsx.errors import Argument, InputError, Rows, Wording, naming, parts_of, with_rows
from spde_fenicsx.parallel import raise_together
from spde_fenicsx.support import checks

KINDS = [spde.InputError, spde.SolverError, spde.ModelWarning]
TEXT = "Pass weld=True or h for rows 3 and 7, or h in Python."


def example(kind=spde.InputError):
    inner = spde.InputError(Argument("h"), " for ", Rows([3, 7]))
    ending = Wording(" in Python.", " in a shell.")
    return kind("Pass ", Argument("weld", True), " or ", inner, ", or ", Argument("h"), ending)


def described(error):
    parts = [part.numbers if isinstance(part, Rows) else part for part in parts_of(error)]
    return type(error), error.args, error.arguments, parts


@pytest.mark.parametrize("kind", KINDS)
def test_the_text_is_the_only_item_of_args(kind):
    assert example(kind).args == (TEXT,)
    assert str(example(kind)) == TEXT


def test_arguments_are_named_once_and_in_order():
    assert example().arguments == ("weld", "h")
    assert spde.InputError("weld=True is only text, as is ", OSError("h")).arguments == ()


def test_a_description_is_no_argument():
    with pytest.raises(spde.InputError, match=r"^Line 3 must hold real numbers") as caught:
        checks.real_array("Line 3", "text")
    assert caught.value.arguments == ()


@pytest.mark.parametrize("kind", KINDS)
def test_pickling_keeps_the_parts(kind):
    assert described(pickle.loads(pickle.dumps(example(kind)))) == described(example(kind))


def test_rows_can_be_named_in_another_way():
    changed = with_rows(example(), lambda rows: f"lines {[n + 2 for n in rows.numbers]}")
    assert "h for lines [5, 9]," in str(changed)
    assert changed.arguments == ("weld", "h")


@pytest.mark.mpi
def test_the_parts_reach_every_rank(comm):
    with pytest.raises(spde.InputError) as caught, raise_together(comm):
        if comm.rank == comm.size - 1:
            raise example()
    assert described(caught.value) == described(example())


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("call", "names"),
    [
        (lambda: spde.domains.disk(h=-1), ("h",)),
        (lambda: spde.domains.torus(h=1, minor=2), ("minor", "major")),
        (lambda: spde.domains.from_arrays([0, 1], [[0, 1]], weld=5), ("weld",)),
        (lambda: spde.domains.graph([[0, 0], [1, 0]], h=1, unit="km"), ("unit", "crs")),
        (lambda: spde.domains.interval(0, 1, h=1).basis([2]), ("max_distance",)),
    ],
)
def test_public_calls_name_their_arguments(call, names):
    with pytest.raises(spde.InputError) as caught:
        call()
    assert caught.value.arguments == names


def test_arguments_between_backticks_become_data():
    error = InputError("`x` ", *naming("Leave `h` out, or pass `kind='region'` or `weld=True`."))
    assert str(error) == "`x` Leave h out, or pass kind='region' or weld=True."
    assert error.arguments == ("h", "kind", "weld")
