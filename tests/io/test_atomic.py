import pytest

from bsssense import InputError
from bsssense.io.atomic import atomic_dir, atomic_file


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_file(tmp_path / "a.txt") as scratch:
        scratch.write_text("new")
        raise ZeroDivisionError
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("a.txt", "old")]


def test_a_failure_makes_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), atomic_dir(tmp_path / "new" / "deep"):
        raise ZeroDivisionError
    assert not list(tmp_path.iterdir())


def test_an_input_is_never_overwritten_whatever_it_is_called(tmp_path):
    (tmp_path / "beats.csv").write_text("mine")
    (tmp_path / "link.csv").symlink_to(tmp_path / "beats.csv")
    with (
        pytest.raises(InputError, match="is an input"),
        atomic_dir(tmp_path, [tmp_path / "link.csv"]) as scratch,
    ):
        (scratch / "another.csv").write_text("new")
        (scratch / "beats.csv").write_text("new")
    assert (tmp_path / "beats.csv").read_text() == "mine"
    assert not (tmp_path / "another.csv").exists()
