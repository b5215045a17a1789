import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from bsssense import InputError
from bsssense.io import read_vitals
from bsssense.io.atomic import atomic_dir, atomic_file, check_writable
from bsssense.io.ledger import LEDGER
from bsssense.io.locks import locked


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


def write(folder, files, *inputs, **options):
    with atomic_dir(folder, inputs, **options) as scratch:
        for name, text in files.items():
            (scratch / name).write_text(text)


def shown(folder):
    return {p.name: p.read_text() for p in folder.iterdir() if p.name != LEDGER}


def python(code, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def test_our_own_files_are_replaced_also_in_a_copy_of_their_folder(tmp_path):
    write(tmp_path / "a", {"beats.csv": "1"})
    write(tmp_path / "a", {"beats.csv": "2"})
    shutil.copytree(tmp_path / "a", tmp_path / "b", copy_function=shutil.copy)
    write(tmp_path / "b", {"beats.csv": "3"})
    assert shown(tmp_path / "b") == {"beats.csv": "3"}


@pytest.mark.parametrize("ours_before", [False, True])
def test_a_file_that_the_user_made_or_edited_is_kept(tmp_path, ours_before):
    if ours_before:
        write(tmp_path, {"beats.csv": "ours"})
    (tmp_path / "beats.csv").write_text("mine")
    cause = "was changed after" if ours_before else "nothing shows that"
    with pytest.raises(InputError, match=f"beats.csv .*{cause} bsssense wrote it"):
        check_writable(tmp_path, ["beats.csv"])
    with pytest.raises(InputError, match=cause):
        write(tmp_path, {"a.csv": "new", "beats.csv": "new"})
    assert shown(tmp_path) == {"beats.csv": "mine"}


def test_stale_files_go_only_if_they_are_ours_and_no_input(tmp_path):
    write(tmp_path, {f"part_{n}.bin": "long" for n in range(4)} | {"other.txt": "kept"})
    (tmp_path / "part_2.bin").write_text("mine")
    write(tmp_path, {"part_0.bin": "short"}, tmp_path / "part_3.bin", stale=["part_*"])
    assert set(shown(tmp_path)) == {"part_0.bin", "part_2.bin", "part_3.bin", "other.txt"}


def test_a_result_folder_with_no_ledger_opens_and_is_never_overwritten(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures/v1/vitals.json", tmp_path / "result.json")
    before = shown(tmp_path)
    assert len(read_vitals(tmp_path / "result.json").beats_s)
    with pytest.raises(InputError, match="choose another folder"):
        write(tmp_path, {"result.json": "new"})
    assert shown(tmp_path) == before
    write(tmp_path, {"result.json": "new"}, earlier=lambda path: b"bsssense" in path.read_bytes())
    assert shown(tmp_path) == {"result.json": "new"}


def test_a_ledger_of_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    text = (Path(__file__).parents[1] / "fixtures/ledger_v1.json").read_text()
    (tmp_path / "beats.csv").write_text("ours")
    (tmp_path / LEDGER).write_text(text)
    write(tmp_path, {"beats.csv": "new"})
    assert shown(tmp_path) == {"beats.csv": "new"}
    (tmp_path / LEDGER).write_text(text.replace('version": 1', 'version": 2'))
    with pytest.raises(InputError, match="newer bsssense"):
        write(tmp_path, {"beats.csv": "newer"})


def test_a_second_job_is_refused_until_the_first_is_dead(tmp_path):
    code = """
        import sys, time
        from bsssense.io.locks import locked
        with locked(sys.argv[1], "training"):
            print(flush=True)
            time.sleep(60)
    """
    with python(code, tmp_path) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="Another training"), locked(tmp_path, "training"):
            pass
        first.kill()
    with locked(tmp_path, "training"):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_sigterm_leaves_nothing(tmp_path):
    code = """
        import sys, time
        from bsssense.io.atomic import atomic_dir, locked
        with locked(sys.argv[1], "import"), atomic_dir(sys.argv[1]) as scratch:
            (scratch / "half.bin").write_text("half")
            print(flush=True)
            time.sleep(60)
    """
    with python(code, tmp_path / "new" / "pool") as job:
        job.stdout.readline()
        job.terminate()
    assert (job.returncode, list(tmp_path.iterdir())) == (143, [])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_no_room_gets_one_message_even_where_numpy_hides_the_cause(tmp_path):
    code = """
        import resource, sys, numpy
        from bsssense.io.atomic import atomic_file
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))
        try:
            with atomic_file(sys.argv[1]) as scratch:
                numpy.zeros(10**5).tofile(scratch)
        except OSError as error:
            print(error.strerror)
    """
    (tmp_path / "a.bin").write_text("old")
    with python(code, tmp_path / "a.bin") as job:
        assert "nothing is written or replaced. Make room" in job.stdout.read()
    assert shown(tmp_path) == {"a.bin": "old"}
