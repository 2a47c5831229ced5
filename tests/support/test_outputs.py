"""Files are replaced whole, and the old and new files of a set are never mixed."""

import itertools
import os
import shutil

import pytest

from spde_fenicsx import InputError
from spde_fenicsx.support.outputs import checked_output, drafted_together

NAMES = ["a.mtx", "b.mtx", "c.csv"]
CHANGES = ["replace", "unlink"]


def write(folder, text, names=NAMES):
    with drafted_together([folder / name for name in names]) as drafts:
        for draft in drafts:
            draft.write_text(text)


def contents(folder):
    return [(folder / name).read_text() if (folder / name).exists() else None for name in NAMES]


def assert_plain(folder):
    assert all(file.name in NAMES and not file.is_symlink() for file in folder.iterdir())


def after_each(monkeypatch, calls, action):
    """Call `action(name of the call)` after each of these system calls, but for its own."""
    busy = []

    def wrapped(name, call):
        def wrapper(*arguments, **options):
            call(*arguments, **options)
            if not busy:
                busy.append(name)
                action(name)  # if this raises, it is never called again
                busy.clear()

        return wrapper

    for name in calls:
        monkeypatch.setattr(os, name, wrapped(name, getattr(os, name)))


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # for speed
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.mark.parametrize("earlier", [NAMES, NAMES[1:], []])
def test_a_kill_at_any_instant_mixes_nothing_and_loses_nothing(out, monkeypatch, earlier):
    for name in earlier:
        (out / name).write_text("old")
    copies = []

    def copy(_):
        copies.append(shutil.copytree(out, out.with_name(str(len(copies))), symlinks=True))

    with monkeypatch.context() as patch:
        after_each(patch, CHANGES, copy)
        write(out, "new")
    assert contents(out) == contents(copies[-1]) == ["new"] * 3
    assert_plain(out)

    for left in copies:
        assert not {"old", "new"} <= set(contents(left))
        kept = [file.name for file in left.iterdir() if file.read_text() == "old"]
        names = sorted(name.partition(".earlier-")[0] for name in kept)
        assert names == earlier or contents(left) == ["new"] * 3
        write(left, "next")
        assert contents(left) == ["next"] * 3
        assert not any((left / name).is_symlink() for name in NAMES)


@pytest.mark.parametrize("step", range(6))
def test_an_interrupt_among_the_renames_leaves_the_old_set(out, monkeypatch, step):
    write(out, "old")
    steps = itertools.count()

    def interrupt(_):
        if next(steps) == step:
            raise KeyboardInterrupt

    after_each(monkeypatch, ["replace"], interrupt)
    with pytest.raises(KeyboardInterrupt):
        write(out, "new")
    assert contents(out) == ["old"] * 3
    assert_plain(out)


def test_a_set_is_never_mixed_and_nothing_is_lost(out, monkeypatch):
    write(out, "old")

    def check(_):
        assert not {"old", "new"} <= set(contents(out))
        assert [file.read_text() for file in out.iterdir()].count("old") == 3

    after_each(monkeypatch, ["replace"], check)
    write(out, "new")
    assert contents(out) == ["new"] * 3
    assert_plain(out)


@pytest.mark.parametrize("names", [NAMES[:1], NAMES])
def test_data_is_on_the_disk_before_any_rename(out, monkeypatch, names):
    events = []
    monkeypatch.setattr(os, "fsync", lambda file: events.append(os.fstat(file).st_ino))
    after_each(monkeypatch, ["replace"], events.append)
    write(out, "new", names)
    assert {(out / name).stat().st_ino for name in names} <= {*events[: events.index("replace")]}
    assert events[-1] == out.stat().st_ino


def test_a_users_link_and_mode_are_kept(out):
    elsewhere = out.with_name("elsewhere")
    elsewhere.touch(0o640)
    (out / NAMES[1]).symlink_to(elsewhere)
    write(out, "new")
    assert contents(out) == ["new"] * 3
    assert (elsewhere.read_text(), elsewhere.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize(
    ("name", "prepare", "message"),
    [
        ("u.npy", os.mkdir, "a folder"),
        ("u.npy", os.mkfifo, "a pipe"),
        ("u.npy", lambda path: path.symlink_to(path), "symbolic links"),
        ("u.npy", lambda path: path.symlink_to("gone/u.npy"), "No such file"),
        ("u" * 300 + ".npy", str, "too long"),
    ],
    ids=["folder", "pipe", "loop", "dangling", "long"],
)
def test_a_name_that_cannot_be_written_is_refused_beforehand(out, name, prepare, message):
    prepare(out / name)
    with pytest.raises(InputError, match=message):
        checked_output(out / name, [".npy"])


def test_another_users_file_in_a_shared_folder_is_refused_beforehand(out, monkeypatch):
    out.chmod(0o1777)
    (out / "u.npy").touch()
    monkeypatch.setattr(os, "geteuid", lambda: out.stat().st_uid + 1)
    with pytest.raises(InputError, match="another user's"):
        checked_output(out / "u.npy", [".npy"])
