import errno
import json

import numpy as np
import pytest

from afd_data.errors import InputError
from afd_data.store.atomic import whole_file, whole_folder
from afd_data.store.formats import check_version, to_json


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
