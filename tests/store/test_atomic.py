import errno
import json
import subprocess
import sys

import numpy as np
import pytest

from afd_data.core.errors import InputError
from afd_data.files.store.atomic import whole_file, whole_folder
from afd_data.files.store.formats import check_version, to_json


def write(folder, text):
    with whole_folder(folder) as scratch:
        (scratch / "a.txt").write_text(text)


def test_a_folder_that_afd_wrote_is_replaced(tmp_path):
    write(tmp_path / "out", "first")
    write(tmp_path / "out", "second")
    assert (tmp_path / "out/a.txt").read_text() == "second"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_failed_write_leaves_the_old_folder(tmp_path):
    write(tmp_path / "out", "first")
    with pytest.raises(InputError, match="disk is full"), whole_folder(tmp_path / "out") as scratch:
        (scratch / "a.txt").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert (tmp_path / "out/a.txt").read_text() == "first"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("ours", [True, False])
def test_a_users_file_is_never_replaced(tmp_path, ours):
    write(tmp_path / "out", "first") if ours else (tmp_path / "out").mkdir()
    (tmp_path / "out/notes.txt").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        write(tmp_path / "out", "second")
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


def test_an_interrupted_file_never_appears(tmp_path):
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "a.bin") as scratch:
        scratch.write_bytes(b"half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_json_is_strict():
    text = to_json({"a": float("nan"), "b": np.array([1.0, np.inf]), "c": np.int64(3)})
    assert json.loads(text) == {"a": None, "b": [1.0, None], "c": 3}


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match="Upgrade"):
        check_version("market", 99, tmp_path)


def test_an_edited_file_is_never_replaced(tmp_path):
    write(tmp_path / "out", "first")
    (tmp_path / "out/a.txt").write_text("First")
    with pytest.raises(InputError, match=r"a\.txt has changed"):
        write(tmp_path / "out", "second")
    assert (tmp_path / "out/a.txt").read_text() == "First"
    (tmp_path / "out/a.txt").unlink()
    write(tmp_path / "out", "second")


def test_a_folder_with_a_manifest_of_format_1_is_replaced(tmp_path):
    write(tmp_path / "out", "first")
    (tmp_path / "out/.afd-manifest.json").write_text('{"format_version": 1, "files": ["a.txt"]}')
    write(tmp_path / "out", "second")
    assert (tmp_path / "out/a.txt").read_text() == "second"


KILLED = """
import os, pathlib, sys
from afd_data.files.store import atomic

def rename_and_die(path, target):
    os.rename(path, target)
    os._exit(9)

if sys.argv[2] == "between renames":
    atomic._exchange = lambda *folders: False
    pathlib.Path.rename = rename_and_die
with atomic.whole_folder(pathlib.Path(sys.argv[1])) as scratch:
    (scratch / "a.txt").write_text("second")
    if sys.argv[2] == "while writing":
        os._exit(9)
"""


@pytest.mark.parametrize("moment", ["while writing", "between renames"])
def test_the_next_run_clears_up_after_a_kill(tmp_path, moment):
    write(tmp_path / "out", "first")
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "out", moment])
    assert killed.returncode == 9
    assert list(tmp_path.glob(".out.partial-*"))
    write(tmp_path / "other", "third")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["other", "out"]
    assert (tmp_path / "out/a.txt").read_text() == "first"


def test_work_in_progress_and_users_hidden_files_are_spared(tmp_path, monkeypatch):
    (tmp_path / ".notes.old-20240101").touch()
    elsewhere = tmp_path / ".out.partial-00000000-999999999-00000000"
    elsewhere.mkdir()
    with whole_folder(tmp_path / "slow") as scratch:
        write(tmp_path / "quick", "first")
        assert scratch.exists() and elsewhere.exists()
        monkeypatch.setattr("afd_data.files.store.atomic._ABANDONED_SECONDS", -1)
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == [".notes.old-20240101", "quick", "slow"]


def test_a_folder_is_replaced_where_two_cannot_be_exchanged(tmp_path, monkeypatch):
    monkeypatch.setattr("afd_data.files.store.atomic._exchange", lambda *folders: False)
    test_a_folder_that_afd_wrote_is_replaced(tmp_path)


def test_a_file_that_the_user_adds_during_the_work_is_kept(tmp_path):
    write(tmp_path / "out", "first")
    with pytest.raises(InputError, match=r"notes\.txt"), whole_folder(tmp_path / "out"):
        (tmp_path / "out/notes.txt").write_text("mine")
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


def test_the_current_folder_is_never_replaced(tmp_path, monkeypatch):
    write(tmp_path / "out", "first")
    monkeypatch.chdir(tmp_path / "out")
    with pytest.raises(InputError, match="holds the current folder"):
        write(tmp_path / "out", "second")
