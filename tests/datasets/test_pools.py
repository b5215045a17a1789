import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bsssense import InputError
from bsssense.datasets.pools import add_records, list_records
from bsssense.io.wfdb import Record

RECORD = Record({"SCG": np.sin(np.arange(200.0))}, 100.0)


@pytest.mark.parametrize("first_fails", [False, True])
def test_two_imports_at_once_lose_nothing(tmp_path, first_fails):
    pool, started = tmp_path / "pool", threading.Event()

    def slow():
        started.set()
        time.sleep(0.3)
        if first_fails:
            raise InputError("A bad file.")
        yield "first", RECORD, {}

    with ThreadPoolExecutor() as threads:
        threads.submit(add_records, pool, slow())
        started.wait()
        add_records(pool, [("second", RECORD, {})])
    names = [record.path.stem for record in list_records(pool)]
    assert names == ["first", "second"][first_fails:]


def test_a_file_of_the_users_with_a_records_name_is_kept(tmp_path):
    (tmp_path / "s1.dat").write_text("mine")
    with pytest.raises(InputError, match=r"s1\.dat exists"):
        add_records(tmp_path, [("s1", RECORD, {})])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("s1.dat", "mine")]


def test_an_index_keeps_the_letter_case_of_its_name(tmp_path):
    add_records(tmp_path, [("a", RECORD, {})])
    (tmp_path / "index.csv").rename(tmp_path / "Index.csv")
    add_records(tmp_path, [("b", RECORD, {})])
    assert [record.path.stem for record in list_records(tmp_path)] == ["a", "b"]
