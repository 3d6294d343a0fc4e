"""A stand-in for Kaggle on the loopback interface, which the real client reaches as a proxy."""

import contextlib
import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from tests.sources.made_up import KAGGLE_FILES

KEY = "made-up-key-123"
SIGNATURE = "made-up-signature-456"
CHUNK = 1 << 20


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *args):
        pass

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        with contextlib.suppress(OSError):
            self.wfile.write(body)

    def do_POST(self):
        kaggle = self.server
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        method = self.path.rpartition("/")[2]
        kaggle.calls.append((method, request))
        if kaggle.fault == "proxy":
            return self.answer(403, b"Forbidden")
        if method == "IntrospectToken":
            about = {"active": request["token"] == KEY, "username": "tester"}
            return self.answer(200, json.dumps(about).encode(), Content_Type="application/json")
        if not self.headers["Authorization"] and method != "DownloadDataset":
            return self.answer(401)
        if isinstance(kaggle.fault, tuple):
            status, message = kaggle.fault
            body = json.dumps({"code": status, "message": f"{message} {SIGNATURE}"})
            return self.answer(status, body.encode(), Content_Type="application/json")
        if isinstance(kaggle.fault, int):
            return self.answer(kaggle.fault, SIGNATURE.encode(), Retry_After=77)
        if kaggle.fault == "silence":
            return kaggle.closing.wait()
        name = request["fileName"] + (".zip" if kaggle.zipped else "")
        return self.answer(302, Location=f"{kaggle.address}/files/{name}?signature={SIGNATURE}")

    def do_GET(self):
        kaggle, name = self.server, urlsplit(self.path).path.rpartition("/")[2]
        body = kaggle.files[name.removesuffix(".zip")].encode()
        if kaggle.zipped:
            packed = io.BytesIO()
            with zipfile.ZipFile(packed, "w") as archive:
                archive.writestr(zipfile.ZipInfo(name.removesuffix(".zip")), body)
            body = packed.getvalue()
        fault = kaggle.fault if name.startswith(kaggle.faulty) else None
        resumable = {"Accept_Ranges": "bytes", "ETag": '"1"'}
        if wanted := self.headers["Range"]:
            start = int(wanted.removeprefix("bytes=").rstrip("-"))
            kaggle.resumed_at.append(start)
            if fault == "cut once":
                return self.answer(206, body[start:], **resumable)
        if fault in ("cut", "cut once", "stall"):
            self.answer(200, body[: len(body) * 3 // 4], Content_Length=len(body), **resumable)
            if fault == "stall":
                kaggle.stalling.set()
                kaggle.closing.wait()
            return None
        answers = {
            "expired": (403, b"", {}),
            "page": (200, b"<!DOCTYPE html><title>Sign in</title>", {}),
            "other table": (200, b"a,b\n1,2\n", {}),
            "flipped bit": (200, body.replace(b"7.25", b"7.35"), {}),
            "cut, no length": (200, body[:-3], {"Content_Length": None}),
            "huge": (200, b"", {"Content_Length": 10**18}),
        }
        status, body, headers = answers.get(fault, (200, body, {}))
        return self.answer(status, body, **headers)


class Kaggle(ThreadingHTTPServer):
    """Set `fault` to a status, a status and a message, or a handler's word. It hits `faulty`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.files, self.zipped, self.fault, self.faulty = dict(KAGGLE_FILES), False, None, ""
        self.calls, self.resumed_at = [], []
        self.closing, self.stalling = threading.Event(), threading.Event()

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


@contextlib.contextmanager
def serving(monkeypatch, folder):
    """Serve, with an account, a home and a cache of the test's own."""
    kaggle = Kaggle()
    threading.Thread(target=kaggle.serve_forever, args=(0.01,), daemon=True).start()
    for name in ("no_proxy", "all_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    settings = {
        "KAGGLE_API_ENVIRONMENT": "LOCALHOST",
        # The client runs in a process of its own, so the proxies are what keeps it on loopback.
        **dict.fromkeys(("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"), kaggle.address),
        "KAGGLE_USERNAME": "tester",
        "KAGGLE_KEY": KEY,
        "HOME": folder / "home",
        "USERPROFILE": folder / "home",
        "AFD_CACHE_DIR": folder / "cache",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, str(value))
    try:
        yield kaggle
    finally:
        kaggle.close()
