"""Downloads from Kaggle: into a scratch folder, checked, and only then into the cache."""

import errno
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from afd_data.errors import AfdError, InputError
from afd_data.sources import limits
from afd_data.sources.cache import cache_folder
from afd_data.sources.datasets import Dataset, files_in
from afd_data.sources.files import open_file
from afd_data.sources.ledger import Ledger
from afd_data.sources.opening import foreign_format, open_table
from afd_data.sources.options import LoadOptions, at_home

_SCRATCH = ".download-"
_ABANDONED_SECONDS = 3600
_SET_UP = (
    "create an API token at https://www.kaggle.com/settings, and put it in KAGGLE_API_TOKEN or in "
    "~/.kaggle/access_token"
)


def folder_of(dataset: Dataset) -> Path:
    """Return the data set's place in the cache."""
    return cache_folder() / "kaggle" / dataset.name


def is_cached(dataset: Dataset) -> bool:
    """Tell whether the cache holds all of the data set."""
    return len(files_in(folder_of(dataset), dataset)) == len(dataset.files)


def has_credentials() -> bool:
    """Look where the client would, without importing it, which signs in."""
    env, home = os.environ, at_home("~/.kaggle")
    if env.get("KAGGLE_API_TOKEN") or env.get("KAGGLE_API_V1_TOKEN"):
        return True
    for name in ("access_token", "access_token.txt", "credentials.json"):
        with suppress(OSError):
            if (home / name).read_bytes().strip():
                return True
    folder = env.get("KAGGLE_CONFIG_DIR") or home
    if folder == home and sys.platform == "linux" and not home.exists():
        folder = Path(env.get("XDG_CONFIG_HOME") or at_home("~/.config"), "kaggle")
    saved = {}
    with suppress(OSError, ValueError, TypeError):
        saved = dict(json.loads(Path(folder, "kaggle.json").read_bytes()))
    return all(env.get(f"KAGGLE_{key.upper()}") or saved.get(key) for key in ("username", "key"))


def _without_account(dataset: Dataset) -> str:
    if dataset.is_competition:
        return "Use the source `dunnhumby`, which needs no account."
    return "Pass --edition bundled for the one-year edition, which needs no account."


def no_credentials(dataset: Dataset) -> InputError:
    """Return the error that names the ways on."""
    rules = f" Then accept the rules at {dataset.page}/rules" if dataset.is_competition else ""
    return InputError(
        f"The {dataset.title} files are not on this machine, and there are no Kaggle credentials.",
        "There are three ways on:\n"
        f"  1. Set up Kaggle: {_SET_UP}.{rules}\n"
        f"  2. Pass --data-dir with a folder that holds {' and '.join(dataset.files)}.\n"
        f"  3. {_without_account(dataset)}",
    )


def _timeout() -> float:
    text = os.environ.get("AFD_DOWNLOAD_TIMEOUT") or "30"
    with suppress(ValueError):
        if 0 < float(text) < 1e6:
            return float(text)
    raise InputError(f"AFD_DOWNLOAD_TIMEOUT cannot be {text!r}.", "Give a number of seconds.")


def _failure(event: dict[str, Any], dataset: Dataset, name: str) -> AfdError:
    detail = f" ({event['detail']})" if event.get("detail") else ""
    by_hand = f"download {name} from {dataset.page} and pass --data-dir"
    wait = f"{event['wait']} seconds" if event.get("wait") else "a few minutes"
    needs = f" It needs {limits.size(event['total'])}." if event.get("total") else ""
    messages = {
        "refused": (
            f"Kaggle did not accept the credentials{detail}.",
            f"They may have expired: {_SET_UP}.",
        ),
        "forbidden": (
            f"Kaggle refused {name}{detail}: this account has not accepted the rules.",
            f"Sign in, accept the competition's rules at {dataset.page}/rules and run this again.",
        )
        if dataset.is_competition
        else (
            f"Kaggle does not allow this account to download {name}{detail}.",
            f"Check that it can open {dataset.page}",
        ),
        "absent": (
            f"Kaggle has no file {name} in {dataset.slug}{detail}.",
            f"It may have moved. If you find it, {by_hand}.",
        ),
        "throttled": (
            f"Kaggle is limiting this account: too many requests{detail}.",
            f"Wait {wait}, and run this again.",
        ),
        "disk": (
            f"The disk is too full for {name}.{needs}",
            f"Free some space for {cache_folder()}, or set AFD_CACHE_DIR to another disk.",
        ),
        "stalled": (
            f"The download of {name} stalled: nothing came for {_timeout():g} seconds.",
            "Check the connection, and run this again. AFD_DOWNLOAD_TIMEOUT sets the wait.",
        ),
        "cut": (
            f"The connection was cut before all of {name} had arrived.",
            f"Run this again, or {by_hand}.",
        ),
        "unreachable": (
            "Cannot connect to Kaggle.",
            "Check the network and any proxy settings, and run this again.",
        ),
        "server": (f"Kaggle's server failed{detail}.", "Run this again later."),
        "page": (
            f"Kaggle sent a web page (HTML) or a message in place of {name}.",
            f"A proxy or a sign-in page may be in the way. Try another network, or {by_hand}.",
        ),
        "damaged": (
            f"The downloaded {name} is damaged, or not the expected table.",
            f"Run this again, or {by_hand}.",
        ),
        "other": (f"The Kaggle client failed on {name}{detail}.", f"Run this again, or {by_hand}."),
    }
    kind = event.get("failure", "other")
    cause, remedy = messages[kind]
    error = AfdError if kind in ("server", "other") else InputError
    return error(cause, f"{remedy}\nOr: {_without_account(dataset)}")


def _size(folder: Path) -> int:
    with suppress(OSError):
        return sum(path.stat().st_size for path in folder.iterdir())
    return 0


def _run_client(dataset: Dataset, name: str, scratch: Path) -> dict[str, Any]:
    """Download one file into `scratch`, showing progress. Return all that the worker reported."""
    from concurrent.futures import ThreadPoolExecutor, wait

    from rich import progress
    from rich.console import Console

    job = {"slug": dataset.slug, "is_competition": dataset.is_competition, "file": name}
    job |= {"folder": str(scratch), "timeout": _timeout()}
    # -P keeps this package's folder off the path, where its modules could shadow the client's.
    command = [
        sys.executable,
        "-P",
        str(Path(__file__).with_name("kaggle_worker.py")),
        json.dumps(job),
    ]
    env = {key: value for key, value in os.environ.items() if not key.startswith("VERBOSE")}
    console, report = Console(stderr=True, markup=False, highlight=False), {}
    console.print(f"Downloading {name} from Kaggle into {folder_of(dataset)}", soft_wrap=True)
    columns = progress.BarColumn(), progress.DownloadColumn(), progress.TimeRemainingColumn()
    pipe = subprocess.PIPE
    with (
        subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=env
        ) as worker,
        progress.Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        ) as bar,
        ThreadPoolExecutor(1) as pool,
    ):
        try:
            task = bar.add_task(name, total=None)
            listening = pool.submit(
                lambda: [report.update(json.loads(x)) for x in worker.stdout or ()]
            )
            while wait([listening], timeout=0.2).not_done:
                bar.update(task, completed=_size(scratch), total=report.get("total"))
        finally:
            worker.kill()
    return report


def _fault(path: Path, name: str, columns: list[str], size_was_known: bool) -> str | None:
    """Return what is wrong with a finished download. Kaggle gives no checksum."""
    try:
        file = open_file(path, name)
        if foreign_format(file):
            return "page"
        options = LoadOptions(sheet=name if file.member else None)
        table = open_table(path, options, columns, Ledger())
        _ = table.sample, [table.find(column, "") for column in columns]
        if file.is_packed:  # Reading to the end tests the archive's own checksum.
            for _ in file.chunks(8 * limits.MB):
                pass
        elif not size_was_known:
            with path.open("rb") as stream:
                stream.seek(-1, os.SEEK_END)
                return None if stream.read() == b"\n" else "cut"
    except InputError:
        return "damaged"
    return None


def _sweep(folder: Path) -> None:
    """Remove what killed downloads left, and spare any that may still be running."""
    for scratch in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            touched = max(path.stat().st_ctime for path in (scratch, *scratch.iterdir()))
            if time.time() - touched > _ABANDONED_SECONDS:
                shutil.rmtree(scratch)


def _fetch_file(dataset: Dataset, name: str, folder: Path) -> None:
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
        report = _run_client(dataset, name, Path(scratch))
        arrived = list(Path(scratch).iterdir())
        if not report.get("done") or len(arrived) != 1:
            raise _failure(report, dataset, name)
        # The client takes the file's name from a URL. Ours says what the content is.
        with arrived[0].open("r+b") as stream:
            suffix = {b"PK": ".zip", b"\x1f\x8b": ".gz"}.get(stream.read(2), "")
            os.fsync(stream.fileno())
        if fault := _fault(arrived[0], name, dataset.files[name], bool(report.get("total"))):
            raise _failure({"failure": fault}, dataset, name)
        arrived[0].replace(folder / (name + suffix))
        for other in {"", ".zip", ".gz"} - {suffix}:
            (folder / (name + other)).unlink(missing_ok=True)


def fetch(dataset: Dataset, force: bool = False) -> Path:
    """Download whatever the cache lacks of `dataset`, and return its folder there."""
    folder = folder_of(dataset)
    present = {} if force else files_in(folder, dataset)
    _sweep(folder)
    for name in (name for name in dataset.files if name not in present):
        if not has_credentials():
            raise no_credentials(dataset)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _fetch_file(dataset, name, folder)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise _failure({"failure": "disk"}, dataset, name) from error
            raise InputError(
                f"Cannot write to the cache folder {folder}: {error.strerror}.",
                "Set AFD_CACHE_DIR to a folder that you can write to.",
            ) from error
    return folder
