"""Machines that are read-only, that run Windows, or that kill a run."""

import io
import subprocess
import sys
import time

import psutil
import pytest

from afd_cli.terminal import spell_missing_signs
from afd_data.sources.questions import command


@pytest.mark.parametrize(
    ("encoding", "printed"),
    [("cp1252", "-3 -> R² é \\u8336"), ("ascii", "-3 -> R2 \\xe9 \\u8336"), ("utf-8", None)],
)
@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_signs_are_spelled_where_the_encoding_lacks_them(monkeypatch, stream, encoding, printed):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, stream, pipe)
    spell_missing_signs()
    text = "−3 → R² é 茶"
    pipe.write(text)
    assert pipe.buffer.getvalue().decode(encoding) == (printed or text)


def test_a_suggested_command_is_quoted_for_windows(monkeypatch):
    options = {"price": "Unit price", "where": 'size>=12"', "data_dir": "C:\\my data\\"}
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = command(r"C:\shop\list.csv", options)
    assert line == (
        r'afd validate C:\shop\list.csv --price "Unit price" --where "size>=12""" '
        r'--data-dir "C:\my data\\"'
    )


ENDLESS = """
import pathlib, time
from afd_data.core.workers import Workers
from afd_data.learning.simulation.dispatch import run_parts

class Endless:
    policy = None

    def run(self):
        pathlib.Path("started").touch()
        time.sleep(120)

run_parts([Endless(), Endless()], Workers(jobs=2))
"""


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_workers_end_with_their_run(tmp_path):
    run = psutil.Popen([sys.executable, "-c", ENDLESS], cwd=tmp_path, stderr=subprocess.DEVNULL)
    children = []
    try:
        wait_until(lambda: (tmp_path / "started").exists() or not is_alive(run), 90)
        children = run.children(recursive=True)
        assert len(children) >= 2
        run.terminate()
        wait_until(lambda: not any(map(is_alive, children)), 30)
    finally:
        for process in filter(is_alive, [run, *children]):
            process.kill()
        run.wait()
