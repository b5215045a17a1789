import shutil
import subprocess

import pytest

from bsssense.training._record import source_commit


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_that_of_our_own_checkout_and_says_when_files_changed(tmp_path):
    def git(command):
        author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *author, *command.split()], cwd=tmp_path, text=True)

    (tmp_path / "site-packages").mkdir()
    (tmp_path / "a.py").touch()
    for command in ("init -q", "add a.py", "commit -qm first", "tag -a v1 -m v1"):
        git(command)
    commit = git("rev-parse HEAD").strip()
    assert source_commit(tmp_path) == commit
    assert source_commit(tmp_path / "site-packages") is None
    (tmp_path / "a.py").write_text("changed")
    assert source_commit(tmp_path) == f"{commit}-dirty"
