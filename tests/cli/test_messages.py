"""The command line shows arguments as flags, and leaves all other text as it is."""

import pytest

from spde_fenicsx.cli.arguments import build_parser
from spde_fenicsx.cli.messages import rendered
from spde_fenicsx.errors import Argument, InputError, Rows, Wording

# Two triangles that touch along an edge, but share no vertex.
CUT = "OFF\n6 2 0\n0 0 0\n1 0 0\n0 1 0\n1 0 0\n1 1 0\n0 1 0\n3 0 1 2\n3 3 4 5\n"


@pytest.mark.parametrize(
    ("part", "text"),
    [
        (Argument("max_distance"), "--max-distance"),
        (Argument("h"), "--mesh-size"),
        (Argument("h", 0.5), "--mesh-size 0.5"),
        (Argument("n"), "-n"),
        (Argument("kind", "region"), "--kind region"),
        (Argument("weld", True), "--weld"),
        (Argument("weld", False), "weld=False"),
        (Argument("kappa", 2), "kappa=2"),
        (Argument("domain"), "domain"),
        (Argument("at"), "at"),
        (Wording("domains.globe", "the shape globe"), "the shape globe"),
        (Rows([1, 2]), "rows 1 and 2"),
        ("weld=True, max_distance", "weld=True, max_distance"),
    ],
)
def test_parts_are_shown_as_flags_of_the_running_command(part, text):
    options = vars(build_parser().parse_args(["krige", "--data", "a.csv", "--value", "v"]))
    assert rendered(InputError(part), options) == text


@pytest.mark.parametrize("name", ["range=0.5", "weld=True", "with crs, max_distance"])
def test_the_users_text_is_quoted_unchanged(run, name):
    status, _, errors = run(f"sample disk --range 0.5 --nu 1 -o '{name}/u.npy'")
    assert status == 2
    assert f"there is no folder {name}" in errors
    assert "--" not in errors


def test_warnings_and_errors_of_the_library_name_flags(run, folder):
    (folder / "cut.off").write_text(CUT)
    status, _, errors = run("info cut.off")
    assert status == 0
    assert "Pass --weld to merge equal vertices, a distance to merge near ones too.\n" in errors
    assert "error: --weld 9.0 collapses every cell" in run("info cut.off --weld 9")[2]
    assert "error: --join applies to a network" in run("info cut.off --join 1")[2]
