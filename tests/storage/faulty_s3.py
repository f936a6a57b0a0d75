"""moto's S3 behind a proxy on loopback, which records every request and fails those that a test chooses."""

import contextlib
import io
import re
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import create_backend_app
from werkzeug.test import EnvironBuilder, run_wsgi_app

BUCKET = "bucket"
DENIED, SLOW_DOWN, BROKEN = (403, "AccessDenied"), (503, "SlowDown"), (500, "InternalError")
#: The request is carried out, and then its answer is lost, or cut off half way.
UNANSWERED, CUT_OFF = "unanswered", "cut off"


@dataclass(frozen=True)
class Request:
    method: str
    key: str
    query: dict
    headers: dict
    body: bytes

    @property
    def access_key(self):
        found = re.search("Credential=([^/]*)", self.headers.get("Authorization", ""))
        return found and found[1]

    @property
    def subject(self):
        """The key, or the prefix of a listing."""
        return self.key or self.query.get("prefix", "")

    @property
    def carries_a_part(self):
        return self.method == "PUT" and "/part-" in self.key


class FaultyS3:
    def __init__(self):
        self.app, self.turn = create_backend_app("s3"), threading.Lock()
        self.backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Proxy)
        self.server.s3, self.server.handle_error = self, lambda *killed_client: None
        self.endpoint = f"127.0.0.1:{self.server.server_port}"
        self.bucket = self.backend.buckets.get(BUCKET) or self.backend.create_bucket(BUCKET, "us-east-1")
        self.requests, self.rule = [], lambda request: None
        self.name = "AmazonS3"
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def close(self):
        self.server.shutdown()
        self.server.server_close()

    @contextlib.contextmanager
    def failing(self, rule):
        """`rule` gives a request's fault, the body of an answer to send in moto's place, or None."""
        self.requests, self.rule = [], rule
        try:
            yield
        finally:
            self.rule = lambda request: None

    def files(self, prefix=""):
        with self.turn:
            return {key.removeprefix(prefix): self.bucket.keys[key].value for key in self._keys(prefix)}

    def restore(self, files, prefix=""):
        for key in self._keys(prefix):
            self.backend.delete_object(BUCKET, key)
        for upload in list(self.bucket.multiparts):
            self.backend.abort_multipart_upload(BUCKET, upload)
        for key, content in files.items():
            self.put(prefix + key, content)

    def put(self, key, content):
        self.backend.put_object(BUCKET, key, content)

    def open_uploads(self):
        return [upload.key_name for upload in self.bucket.multiparts.values()]

    def _keys(self, prefix):
        return [key for key in list(self.bucket.keys) if key.startswith(prefix)]


class _Proxy(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def answer(self):
        s3, (_, host, path, query, _) = self.server.s3, urlsplit(self.path)
        if host.startswith(f"{BUCKET}."):  # as a web proxy, it is asked for a bucket's own host
            path = f"/{BUCKET}{path}"
        path = re.sub(r"^(/\w+)--[\w-]+--x-s3", r"\1", path)  # a directory bucket
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        key = unquote(path[1:].partition("/")[2])
        request = Request(self.command, key, dict(parse_qsl(query, keep_blank_values=True)), dict(self.headers), sent)
        with s3.turn:
            s3.requests.append(request)
            fault = s3.rule(request)
            if isinstance(fault, tuple):
                body = f"<Error><Code>{fault[1]}</Code><Message>injected</Message></Error>".encode()
                status, headers = fault[0], {"Content-Length": len(body)}
            elif isinstance(fault, bytes):
                status, headers, body = 200, {"Content-Length": len(fault)}, fault
            else:
                given = {
                    "method": self.command,
                    "headers": request.headers | {"Host": s3.endpoint},
                    "input_stream": io.BytesIO(sent),
                }
                environ = EnvironBuilder(path, query_string=query, **given).get_environ()
                chunks, line, headers = run_wsgi_app(s3.app, environ, buffered=True)
                status, body = int(line.split()[0]), b"".join(chunks)
        self.close_connection = fault in (UNANSWERED, CUT_OFF)
        if fault != UNANSWERED:
            self.send_response_only(status)
            for name, value in (dict(headers.items()) | {"Server": s3.name}).items():
                self.send_header(name, value)
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body[: len(body) // 2] if fault == CUT_OFF else body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer
