"""The real Kaggle client against a stand-in."""

import json
import socket
import subprocess
import sys

import pytest

from afd_data.sources import load
from afd_data.sources.kaggle import download
from tests.sources.made_up import KAGGLE_PRICES
from tests.sources.stand_in import CHUNK, KEY, SIGNATURE, serving

AFD = [sys.executable, "-m", "afd_cli"]


@pytest.fixture
def kaggle(monkeypatch, tmp_path):
    with serving(monkeypatch, tmp_path) as server:
        yield server


def cached(tmp_path):
    return sorted(path.name for path in (tmp_path / "cache" / "kaggle").glob("*/*"))


def assert_no_secret(outcome, tmp_path):
    saved = [path.read_bytes().decode("latin-1") for path in tmp_path.rglob("*") if path.is_file()]
    for text in (outcome.out, outcome.err, *saved):
        assert KEY not in text and SIGNATURE not in text and "Basic " not in text


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("name", "method", "slug"),
    [
        ("dunnhumby", "DownloadDataset", "dunnhumby-the-complete-journey"),
        ("hm", "DownloadDataFile", "h-and-m-personalized-fashion-recommendations"),
    ],
)
@pytest.mark.slow
def test_fetch_then_work_offline(cli, kaggle, tmp_path, monkeypatch, name, method, slug, zipped):
    kaggle.zipped = zipped
    monkeypatch.setenv("VERBOSE", "1")
    outcome = cli("fetch", name)
    assert (outcome.code, outcome.out.strip()) == (0, str(tmp_path / "cache" / "kaggle" / name))
    assert [(call, slug in request.values()) for call, request in kaggle.calls] == [
        (method, True)
    ] * 2
    assert_no_secret(outcome, tmp_path)
    monkeypatch.delenv("KAGGLE_KEY")
    assert cli("fetch", name).code == 0
    catalog = load(name)
    assert catalog.price.to_dict() == pytest.approx(KAGGLE_PRICES[name])
    assert (catalog.source.edition, len(kaggle.calls)) == ("kaggle", 2)


@pytest.mark.slow
def test_load_downloads_by_itself_with_a_token(kaggle, monkeypatch, capfd):
    monkeypatch.delenv("KAGGLE_KEY")
    monkeypatch.setenv("KAGGLE_API_TOKEN", KEY)
    assert load("dunnhumby").price.to_dict() == KAGGLE_PRICES["dunnhumby"]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        (401, 2, "did not accept the credentials"),
        ((403, "You must accept this competition's rules"), 2, "has not accepted the rules"),
        ((403, "Phone verification is required"), 2, "no verified phone number"),
        ((403, "Permission 'competitions.participate' was denied"), 2, "does not allow"),
        (403, 2, "A proxy, a firewall"),
        (404, 2, "has no file articles.csv"),
        (429, 2, "Wait 77 seconds"),
        (503, 1, "server failed (HTTP 503)"),
        ("expired", 1, "HTTP 403 from the file server"),
        ("silence", 2, "stalled"),
        ("stall", 2, "stalled"),
        ("cut", 2, "connection was cut"),
        ("cut, no length", 2, "connection was cut"),
        ("page", 2, "web page"),
        ("other table", 2, "not the expected table"),
        ("huge", 2, "disk is too full"),
    ],
)
@pytest.mark.slow
def test_each_failure_has_its_message_and_leaves_nothing(
    cli, kaggle, tmp_path, monkeypatch, fault, code, message
):
    kaggle.fault = fault
    monkeypatch.setenv("AFD_DOWNLOAD_TIMEOUT", "0.3" if message == "stalled" else "3")
    outcome = cli("fetch", "hm")
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err
    assert cached(tmp_path) == []
    assert_no_secret(outcome, tmp_path)


@pytest.mark.slow
def test_a_damaged_archive_is_refused_and_the_good_file_is_kept(cli, kaggle, tmp_path):
    kaggle.zipped, kaggle.fault = True, "flipped bit"
    assert "damaged" in cli("fetch", "dunnhumby").err
    assert cached(tmp_path) == ["product.csv.zip"]
    kaggle.zipped, kaggle.fault = False, None
    assert load("dunnhumby").price.to_dict() == KAGGLE_PRICES["dunnhumby"]
    assert len(kaggle.calls) == 3
    assert cli("fetch", "dunnhumby", "--force").code == 0
    assert cached(tmp_path) == ["product.csv", "transaction_data.csv"]


def lengthen(kaggle):
    header, rows = kaggle.files["transactions_train.csv"].split("\n", 1)
    copies = 2 * CHUNK // len(rows)
    kaggle.files["transactions_train.csv"] = f"{header}\n{rows * copies}"
    kaggle.faulty = "transactions"
    return 4 * copies


@pytest.mark.slow
def test_a_cut_download_resumes(kaggle):
    lines, kaggle.fault = lengthen(kaggle), "cut once"
    assert load("hm").units.sum() == lines
    assert kaggle.resumed_at[0] >= CHUNK


@pytest.mark.slow
def test_a_write_that_fails_midway_reads_as_a_full_disk(kaggle, tmp_path):
    resource = pytest.importorskip("resource")
    lengthen(kaggle)
    done = subprocess.run(
        [*AFD, "fetch", "hm"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (CHUNK, CHUNK)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "disk is too full" in done.stderr
    assert cached(tmp_path) == ["articles.csv"]


@pytest.mark.slow
def test_a_killed_download_is_not_taken_for_whole(kaggle, tmp_path, monkeypatch):
    lines, kaggle.fault = lengthen(kaggle), "stall"
    with subprocess.Popen([*AFD, "fetch", "hm"], stderr=subprocess.DEVNULL) as run:
        try:
            assert kaggle.stalling.wait(60)
        finally:
            run.kill()
    assert "transactions_train.csv" not in cached(tmp_path)
    kaggle.fault = None
    assert load("hm").units.sum() == lines
    assert cached(tmp_path) == ["articles.csv", "transactions_train.csv"]


@pytest.mark.slow
def test_no_connection(cli, kaggle, monkeypatch):
    monkeypatch.setenv("AFD_DOWNLOAD_TIMEOUT", "1")
    # The port stays ours, and refuses: bound, but not listening.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        outcome = cli("fetch", "dunnhumby")
    assert outcome.code == 2
    assert "Cannot connect" in outcome.err and "--edition bundled" in outcome.err


def test_without_credentials_nothing_is_asked_and_a_bad_token_is_told(cli, kaggle, monkeypatch):
    monkeypatch.delenv("KAGGLE_KEY")
    outcome = cli("fetch", "hm")
    assert (outcome.code, kaggle.calls) == (2, [])
    assert "no Kaggle credentials" in outcome.err
    monkeypatch.setenv("KAGGLE_API_TOKEN", "stale")
    assert "did not accept the credentials" in cli("fetch", "hm").err


@pytest.mark.parametrize(
    ("name", "content", "found"),
    [
        ("access_token", "abc", True),
        ("access_token", " \n", False),
        ("kaggle.json", json.dumps({"username": "a", "key": "b"}), True),
        ("kaggle.json", json.dumps({"proxy": "a"}), False),
        ("kaggle.json", "{broken", False),
    ],
)
def test_credentials_in_files(tmp_path, monkeypatch, name, content, found):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    (tmp_path / ".kaggle").mkdir()
    (tmp_path / ".kaggle" / name).write_text(content)
    assert download.has_credentials() is found


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig"])
@pytest.mark.parametrize("name", ["access_token", "kaggle.json"])
def test_credentials_in_another_encoding(cli, kaggle, tmp_path, monkeypatch, name, encoding):
    monkeypatch.delenv("KAGGLE_KEY")
    path = tmp_path / "home" / ".kaggle" / name
    path.parent.mkdir(parents=True)
    content = {"access_token": KEY, "kaggle.json": json.dumps({"username": "a", "key": KEY})}
    path.write_text(content[name], encoding)
    outcome = cli("fetch", "hm")
    assert (outcome.code, kaggle.calls) == (2, [])
    assert f"{path} is saved as UTF-16 or with a byte order mark" in outcome.err
    assert KEY not in outcome.err


@pytest.mark.slow
def test_a_download_needs_no_writable_home(cli, kaggle, tmp_path, monkeypatch):
    # Not even root can make a folder under a file.
    (tmp_path / "home").touch()
    assert cli("fetch", "hm").code == 0
    monkeypatch.delenv("AFD_CACHE_DIR")
    outcome = cli("fetch", "hm")
    assert outcome.code == 2
    assert "Set AFD_CACHE_DIR" in outcome.err


def test_an_unknown_name(cli):
    outcome = cli("fetch", "dunhumby")
    assert outcome.code == 2
    assert "Did you mean 'dunnhumby'" in outcome.err


def test_a_public_data_set_needs_no_account(cli, kaggle, monkeypatch):
    monkeypatch.delenv("KAGGLE_KEY")
    assert cli("fetch", "dunnhumby").code == 0


def test_a_403_while_signing_in_is_not_blamed_on_the_token(cli, kaggle, monkeypatch):
    monkeypatch.delenv("KAGGLE_KEY")
    monkeypatch.setenv("KAGGLE_API_TOKEN", KEY)
    kaggle.fault = "proxy"
    assert "A proxy, a firewall" in cli("fetch", "hm").err
