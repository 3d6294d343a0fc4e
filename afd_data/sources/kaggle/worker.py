"""Runs the `kaggle` client for one file, as a program of its own.

Importing the client signs in, prints, closes stdin and may exit, and its errors and its verbose
mode show secrets. None of that can reach afd's process or terminal from here: all that leaves is
a line of JSON for each event, made of fixed words and numbers.
"""

import errno
import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_FRUITLESS_TRIES = 3
_TRANSIENT = ("stalled", "cut", "unreachable", "server")
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_FAILURE_OF_STATUS = {401: "refused", 404: "absent", 407: "blocked", 429: "throttled"}
_FAILURE_OF_WORD = {"rules": "rules", "phone": "unverified", "unauthenticated": "refused"}


def _causes(error: BaseException | None, depth: int = 0) -> Iterator[BaseException]:
    if isinstance(error, BaseException) and depth < 8:
        yield error
        for inner in (error.__cause__ or error.__context__, *error.args):
            yield from _causes(inner, depth + 1)


def _why_forbidden(response: Any) -> str:
    """Kaggle gives its reason in JSON. A 403 without any comes from something on the way."""
    try:
        body = response.json()
        reason = body.get("error", body)
        message = f"{reason['code']} {reason['message']} {reason.get('status')}".lower()
    except (ValueError, TypeError, KeyError, AttributeError):
        return "blocked"
    for word, failure in _FAILURE_OF_WORD.items():
        if word in message:
            return failure
    return "forbidden"


def _diagnose_status(response: Any) -> dict[str, Any]:
    status = response.status_code
    # Kaggle can put the code in the body of a 200.
    if status < 400:
        status = int(response.json()["code"])
    # After a redirect, the account was fine and its link was not.
    if status in (401, 403) and response.history:
        return {"failure": "other", "detail": f"HTTP {status} from the file server"}
    failure = "server" if status >= 500 else _FAILURE_OF_STATUS.get(status, "other")
    if status == 403:
        failure = _why_forbidden(response)
    retry_after = response.headers.get("Retry-After", "")
    wait = int(retry_after) if retry_after.isdecimal() else None
    return {"failure": failure, "detail": f"HTTP {status}", "wait": wait}


def _diagnose(error: BaseException, started: bool) -> dict[str, Any]:
    import requests

    causes = list(_causes(error))
    if any(getattr(cause, "errno", None) in _DISK_FULL for cause in causes):
        return {"failure": "disk"}
    if isinstance(error, SystemExit):
        return {"failure": "refused"}
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return _diagnose_status(error.response)
    if any(isinstance(cause, TimeoutError | requests.ReadTimeout) for cause in causes):
        never_connected = isinstance(error, requests.ConnectTimeout)
        return {"failure": "unreachable" if never_connected else "stalled"}
    if started and isinstance(error, requests.RequestException | ValueError):
        return {"failure": "cut"}
    # A proxy that answers, and will not open a tunnel, leaves an OSError without a number.
    lacks_number = any(type(cause) is OSError and cause.errno is None for cause in causes)
    if lacks_number and isinstance(error, requests.exceptions.ProxyError):
        return {"failure": "blocked", "detail": "by the proxy"}
    if isinstance(error, requests.ConnectionError):
        was_reset = any(isinstance(cause, ConnectionResetError) for cause in causes)
        return {"failure": "cut" if was_reset else "unreachable"}
    return {"failure": "other", "detail": type(error).__name__}


def _download(job: dict[str, Any], tell: Callable[..., None]) -> dict[str, Any]:
    from requests import HTTPError, RequestException
    from requests.adapters import HTTPAdapter

    send = HTTPAdapter.send
    # When it signs in, the client takes any failure for bad credentials. This keeps the true one.
    last_failure: BaseException | None = None

    def send_and_watch(adapter: HTTPAdapter, request: Any, **how: Any) -> Any:
        nonlocal last_failure
        try:
            # The client's first attempt has no time-out, and no way to pass one.
            response = send(adapter, request, **how | {"timeout": job["timeout"]})
        except RequestException as error:
            last_failure = error
            raise
        last_failure = None if response.ok else HTTPError(response=response)
        return response

    HTTPAdapter.send = send_and_watch  # type: ignore[method-assign, assignment]
    from kaggle import KaggleApi, api

    folder = Path(job["folder"])
    started = False

    def received() -> int:
        return sum(path.stat().st_size for path in folder.iterdir())

    def download_file(response: Any, *args: Any, **how: Any) -> None:
        nonlocal started
        started = True
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else None
        tell(total=total)
        if total and total - received() > shutil.disk_usage(folder).free:
            raise OSError(errno.ENOSPC, "no room")
        # The client would retry a full disk too, for a minute. The loop below knows better.
        KaggleApi.download_file(api, response, *args, **how | {"max_retries": 0})

    api.download_file = download_file
    call = api.competition_download_file if job["is_competition"] else api.dataset_download_file
    most_received = 0
    fruitless_tries = 0
    while True:
        try:
            if job["signs_in"] and not api.config_values.get(api.CONFIG_NAME_AUTH_METHOD):
                api.authenticate()
            call(job["slug"], job["file"], path=str(folder), quiet=True)
        except SystemExit as error:
            outcome = _diagnose(last_failure or error, started)
        except Exception as error:
            outcome = _diagnose(error, started)
        else:
            return {"done": True}
        # Each call resumes the last, so it is worth going on while the file grows.
        fruitless_tries += 1
        if received() > most_received:
            most_received = received()
            fruitless_tries = 0
        if outcome["failure"] not in _TRANSIENT or fruitless_tries >= _FRUITLESS_TRIES:
            return outcome
        time.sleep(min(2.0, job["timeout"] / 10) * fruitless_tries)


def main() -> None:
    """Do the job that the first argument describes."""
    events = os.fdopen(os.dup(1), "w")
    parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def tell(**event: Any) -> None:
        print(json.dumps(event), file=events, flush=True)

    def end_with_parent() -> None:
        os.read(parent, 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        tell(**_download(json.loads(sys.argv.pop()), tell))
    except Exception as error:
        tell(failure="other", detail=type(error).__name__)


if __name__ == "__main__":
    main()
