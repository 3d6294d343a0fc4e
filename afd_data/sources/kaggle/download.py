"""Downloads from Kaggle: into a scratch folder, checked, and only then into the cache."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from afd_data.core.errors import AfdError, InputError
from afd_data.files.store.atomic import clear_abandoned, remove, scratch_path
from afd_data.files.tables import limits
from afd_data.files.tables.files import open_file
from afd_data.files.tables.ledger import Ledger
from afd_data.files.tables.opening import foreign_format, read_table
from afd_data.sources.kaggle.dataset import Dataset
from afd_data.sources.opening import request
from afd_data.sources.options import LoadOptions, at_home, cache_folder

_TOKEN_FILES = ("access_token", "access_token.txt")
_SUFFIX_OF_MAGIC = {b"PK": ".zip", b"\x1f\x8b": ".gz"}
_SET_UP = (
    "create an API token at https://www.kaggle.com/settings, and put it in KAGGLE_API_TOKEN or in "
    "~/.kaggle/access_token"
)


@dataclass
class Outcome:
    """What is known of one file's download. The worker's events set these fields."""

    done: bool = False
    total: int | None = None
    """The file's size in bytes, if the server gave it."""
    failure: str = "other"
    detail: str = ""
    wait: int | None = None
    """The seconds that the server asks for before another try."""


def fetch(dataset: Dataset, force: bool = False) -> Path:
    """Download whatever the cache lacks of `dataset`, and return its folder there."""
    folder = dataset.cache_folder
    present = {} if force else dataset.files_in(folder)
    clear_abandoned(folder)
    for name in dataset.files:
        if name in present:
            continue
        if dataset.is_competition and not has_credentials():
            raise no_credentials(dataset)
        check_encoding()
        scratch = scratch_path(folder / name)
        try:
            scratch.mkdir(parents=True)
            _fetch_file(dataset, name, scratch)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise download_error(Outcome(failure="disk"), dataset, name, _timeout()) from error
            raise InputError(
                f"Cannot write to the cache folder {folder}: {error.strerror}.",
                "Set AFD_CACHE_DIR to a folder that you can write to.",
            ) from error
        finally:
            remove(scratch)
    return folder


def _timeout() -> float:
    text = os.environ.get("AFD_DOWNLOAD_TIMEOUT") or "30"
    with suppress(ValueError):
        if 0 < float(text) < 1e6:
            return float(text)
    raise InputError(f"AFD_DOWNLOAD_TIMEOUT cannot be {text!r}.", "Give a number of seconds.")


def _fetch_file(dataset: Dataset, name: str, scratch: Path) -> None:
    outcome = _run_client(dataset, name, scratch)
    arrived = list(scratch.iterdir())
    if outcome.failure in ("refused", "forbidden") and not has_credentials():
        raise no_credentials(dataset)
    if not outcome.done or len(arrived) != 1:
        raise download_error(outcome, dataset, name, _timeout())
    download = arrived[0]
    # The client takes the file's name from a URL. Ours says what the content is.
    with download.open("r+b") as stream:
        suffix = _SUFFIX_OF_MAGIC.get(stream.read(2), "")
        os.fsync(stream.fileno())
    try:
        fault = _fault(download, name, dataset.files[name], size_was_known=bool(outcome.total))
    except InputError:
        fault = "damaged"
    if fault:
        raise download_error(Outcome(failure=fault), dataset, name, _timeout())
    download.replace(dataset.cache_folder / (name + suffix))
    for other in {"", *_SUFFIX_OF_MAGIC.values()} - {suffix}:
        (dataset.cache_folder / (name + other)).unlink(missing_ok=True)


def _run_client(dataset: Dataset, name: str, scratch: Path) -> Outcome:
    """Download one file into `scratch`, showing progress. Return all that the worker reported."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    job = {
        "slug": dataset.slug,
        "is_competition": dataset.is_competition,
        "signs_in": has_credentials(),
        "file": name,
        "folder": str(scratch),
        "timeout": _timeout(),
    }
    # -P keeps this package's folder off the path, where its modules could shadow the client's.
    command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), json.dumps(job)]
    env = {key: value for key, value in os.environ.items() if not key.startswith("VERBOSE")}
    if not os.path.isdir(config_folder()):  # noqa: PTH112 - never raises
        # The client would create it on import, and fail where there is no writable home.
        env["KAGGLE_CONFIG_DIR"] = str(scratch)
    console = Console(stderr=True, markup=False, highlight=False)
    console.print(f"Downloading {name} from Kaggle into {dataset.cache_folder}", soft_wrap=True)
    columns = (BarColumn(), DownloadColumn(), TimeRemainingColumn())
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    worker = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env
    )
    outcome = Outcome()

    def listen() -> None:
        for line in worker.stdout or ():
            vars(outcome).update(json.loads(line))

    with worker, progress, ThreadPoolExecutor(1) as pool:
        try:
            bar = progress.add_task(name, total=None)
            listening = pool.submit(listen)
            while wait([listening], timeout=0.2).not_done:
                with suppress(OSError):
                    received = sum(path.stat().st_size for path in scratch.iterdir())
                    progress.update(bar, completed=received, total=outcome.total)
        finally:
            worker.kill()
    return outcome


def _fault(path: Path, name: str, columns: list[str], size_was_known: bool) -> str | None:
    """Return what is wrong with a finished download, or raise it. Kaggle gives no checksum."""
    with open_file(path, name) as file:
        if foreign_format(file.head()):
            return "page"
        with read_table(file, request(LoadOptions(), columns), Ledger()) as table:
            for column in columns:
                table.find(column, "part of the download")
            if table.sample.empty:
                return "damaged"
        if file.is_packed:
            # Reading to the end tests the archive's own checksum.
            for _ in file.chunks(8 * limits.MB, limits.STREAMED_BYTES):
                pass
        elif not size_was_known:
            file.handle.seek(-1, os.SEEK_END)
            if file.handle.read() != b"\n":
                return "cut"
    return None


def has_credentials() -> bool:
    """Look for any where the client would. Importing the client would sign in."""
    env = os.environ
    if env.get("KAGGLE_API_TOKEN") or env.get("KAGGLE_API_V1_TOKEN"):
        return True
    for name in (*_TOKEN_FILES, "credentials.json"):
        if _content(at_home("~/.kaggle") / name):
            return True
    saved = {}
    with suppress(ValueError, TypeError):
        saved = dict(json.loads(_content(config_folder() / "kaggle.json")))
    return all(env.get(f"KAGGLE_{key.upper()}") or saved.get(key) for key in ("username", "key"))


def config_folder() -> Path:
    """Return the folder of `kaggle.json`. It may not exist."""
    chosen = os.environ.get("KAGGLE_CONFIG_DIR")
    if chosen:
        return Path(chosen)
    home = at_home("~/.kaggle")
    if sys.platform == "linux" and not os.path.exists(home):  # noqa: PTH110 - never raises
        return Path(os.environ.get("XDG_CONFIG_HOME") or at_home("~/.config"), "kaggle")
    return home


def check_encoding() -> None:
    """Refuse a file of credentials that the client would misread, as PowerShell's `>` writes."""
    token = os.environ.get("KAGGLE_API_TOKEN")
    if token:
        # The variable holds a token or the path of one, and the client then reads nothing else.
        paths = [Path(token)]
    else:
        paths = [at_home("~/.kaggle") / name for name in _TOKEN_FILES]
        if not os.environ.get("KAGGLE_KEY"):
            paths.append(config_folder() / "kaggle.json")
    for path in paths:
        content = _content(path)
        if not content:
            continue
        if b"\0" in content or not content[:1].isascii():
            raise InputError(
                f"{path} is saved as UTF-16 or with a byte order mark, which the Kaggle client "
                "cannot read.",
                "Save it again as plain UTF-8, or put the token itself in KAGGLE_API_TOKEN.",
            )
        return


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes().strip()
    except OSError:
        return b""


def no_credentials(dataset: Dataset) -> InputError:
    """Return the error that names the ways on."""
    rules = f" Then accept the rules at {dataset.page}/rules" if dataset.is_competition else ""
    return InputError(
        f"The {dataset.title} files are not on this machine, and there are no Kaggle credentials.",
        "There are three ways on:\n"
        f"  1. Set up Kaggle: {_SET_UP}.{rules}\n"
        f"  2. Pass --data-dir with a folder that holds {' and '.join(dataset.files)}.\n"
        f"  3. {dataset.without_account}",
    )


def download_error(outcome: Outcome, dataset: Dataset, name: str, timeout: float) -> AfdError:
    """Return the cause and the remedy of a failed download of the file `name`."""
    detail = f" ({outcome.detail})" if outcome.detail else ""
    by_hand = f"download {name} from {dataset.page} and pass --data-dir"
    remedy = f"Run this again, or {by_hand}."
    error: type[AfdError] = InputError
    match outcome.failure:
        case "refused":
            cause = f"Kaggle did not accept the credentials{detail}."
            remedy = f"They may have expired: {_SET_UP}."
        case "rules":
            cause = f"Kaggle refused {name}{detail}: this account has not accepted the rules."
            remedy = (
                f"Sign in, accept the competition's rules at {dataset.page}/rules and run this "
                "again."
            )
        case "unverified":
            cause = f"Kaggle refused {name}{detail}: this account has no verified phone number."
            remedy = "Verify one at https://www.kaggle.com/settings, and run this again."
        case "blocked":
            cause = f"The request for {name} was blocked{detail}, with no reason from Kaggle."
            remedy = (
                "A proxy, a firewall or a regional block may be in the way. Try another network, "
                f"or {by_hand}."
            )
        case "forbidden":
            cause = f"Kaggle does not allow this account to download {name}{detail}."
            remedy = f"Check that the token is current, and its account can open {dataset.page}"
            if dataset.is_competition:
                remedy += " and has joined the competition."
        case "absent":
            cause = f"Kaggle has no file {name} in {dataset.slug}{detail}."
            remedy = f"It may have moved. If you find it, {by_hand}."
        case "throttled":
            wait = f"{outcome.wait} seconds" if outcome.wait else "a few minutes"
            cause = f"Kaggle is limiting this account: too many requests{detail}."
            remedy = f"Wait {wait}, and run this again."
        case "disk":
            needs = f" It needs {limits.size(outcome.total)}." if outcome.total else ""
            cause = f"The disk is too full for {name}.{needs}"
            remedy = f"Free some space for {cache_folder()}, or set AFD_CACHE_DIR to another disk."
        case "stalled":
            cause = f"The download of {name} stalled: nothing came for {timeout:g} seconds."
            remedy = "Check the connection, and run this again. AFD_DOWNLOAD_TIMEOUT sets the wait."
        case "cut":
            cause = f"The connection was cut before all of {name} had arrived."
        case "unreachable":
            cause = "Cannot connect to Kaggle."
            remedy = "Check the network and any proxy settings, and run this again."
        case "page":
            cause = f"Kaggle sent a web page (HTML) or a message in place of {name}."
            remedy = (
                f"A proxy or a sign-in page may be in the way. Try another network, or {by_hand}."
            )
        case "damaged":
            cause = f"The downloaded {name} is damaged, or not the expected table."
        case "server":
            error = AfdError
            cause = f"Kaggle's server failed{detail}."
            remedy = "Run this again later."
        case _:
            error = AfdError
            cause = f"The Kaggle client failed on {name}{detail}."
    return error(cause, f"{remedy}\nOr: {dataset.without_account}")
