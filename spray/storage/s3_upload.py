"""A draft on S3: a multipart upload to the file's own key, which no reader sees until it is completed.

So nothing is copied or renamed, and whoever writes a draft need not be the one who publishes it.
"""

import base64
import contextlib
import hashlib
import math
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import pyarrow as pa

from spray.errors import StorageError
from spray.storage.base import WRITE, Draft, Location
from spray.storage.retries import Requests
from spray.storage.s3_client import Client, is_directory_bucket
from spray.storage.s3_errors import code_of

#: A file of up to so many bytes stays in memory, and is published by one request.
SMALL_BYTES = 5 * 2**20
#: Of a chunk, which S3 calls a part.
_CHUNK_BYTES = 2**23
#: Cloudflare R2 needs equal chunks, and an upload may have 10,000. So they grow only past 62 GiB, to reach S3's 5 TiB.
_EQUAL_CHUNKS, _CHUNKS_OF_A_SIZE, _MOST_DOUBLINGS = 8000, 50, 9
_IN_FLIGHT = 3
_MARK = "spray-draft"


def chunk_bytes(number: int) -> int:
    """Of the chunk with this number, from 1."""
    return _CHUNK_BYTES << min(max(math.ceil((number - _EQUAL_CHUNKS) / _CHUNKS_OF_A_SIZE), 0), _MOST_DOUBLINGS)


class Upload(Draft):
    def __init__(self, place: Location, system: Client) -> None:
        self.place, self._system, self._mark = place, system, uuid.uuid4().hex
        #: Either the whole of a small file, or the upload and its chunks' tags.
        self._content = b""
        self._upload: str | None = None
        self._tags: list[str] = []

    @contextlib.contextmanager
    def create(self) -> Iterator[pa.NativeFile]:
        with self.discarded_on_error(), Requests() as requests:
            chunks = _Chunks(self, requests)
            try:
                yield pa.PythonFile(chunks, mode="w")
            except Exception:
                if chunks.failure is None:
                    raise
            if chunks.failure is not None:  # whatever a writer made of it
                raise chunks.failure from None
            if self._upload is None and len(chunks.waiting) <= SMALL_BYTES:
                self._content = chunks.take()
            else:
                self._tags = chunks.finish()

    def secure(self) -> None:
        if self._upload is None:
            self.begin()
            self._tags, self._content = [self.send(1, self._content)], b""

    def publish(self) -> None:
        self._system.call(WRITE, self.place, self._put if self._upload is None else self._complete)
        self._upload, self._content = None, b""

    def discard(self) -> None:
        if self._upload is not None:
            self._system.abort(self.place, self._upload)
        self._upload, self._content = None, b""

    def begin(self) -> None:
        def attempt() -> str:
            marks = {_MARK: self._mark}
            return str(self._system.on_object("create_multipart_upload", self.place, Metadata=marks)["UploadId"])

        self._upload = self._upload or self._system.call(WRITE, self.place, attempt)

    def send(self, number: int, chunk: bytes) -> str:
        def attempt() -> str:
            which = {"UploadId": self._upload, "PartNumber": number}
            return str(self._system.on_object("upload_part", self.place, **self._body(chunk), **which)["ETag"])

        return self._system.call(WRITE, self.place, attempt)

    def _put(self) -> None:
        self._system.on_object("put_object", self.place, **self._body(self._content))

    def _body(self, content: bytes) -> dict[str, Any]:
        """A bucket with Object Lock needs a checksum, and this is the one that the other stores know too."""
        if is_directory_bucket(self.place):
            return {"Body": content}
        digest = hashlib.md5(content, usedforsecurity=False).digest()
        return {"Body": content, "ContentMD5": base64.b64encode(digest).decode()}

    def _complete(self) -> None:
        chunks = {"Parts": [{"PartNumber": number, "ETag": tag} for number, tag in enumerate(self._tags, 1)]}
        try:
            self._system.on_object(
                "complete_multipart_upload", self.place, UploadId=self._upload, MultipartUpload=chunks
            )
        except Exception as error:
            if code_of(error) != "NoSuchUpload":
                raise
            # An earlier attempt may have succeeded, and only its answer been lost.
            if self._system.on_object("head_object", self.place).get("Metadata", {}).get(_MARK) != self._mark:
                raise


class _Chunks:
    """Takes what is written, and sends each full chunk while the next is being made."""

    closed = False

    def __init__(self, upload: Upload, requests: Requests) -> None:
        self._upload, self._requests, self.waiting = upload, requests, bytearray()
        self._sent: deque[Future[str]] = deque()
        self._tags: list[str] = []
        self.failure: BaseException | None = None

    def write(self, data: bytes | pa.Buffer) -> None:
        if self.failure is not None:
            raise self.failure
        left = memoryview(data).cast("B") if len(data) else memoryview(b"")
        try:
            while len(left) > (room := chunk_bytes(self._number) - len(self.waiting)):
                self.waiting += left[:room]
                left = left[room:]
                self._send()
        except (StorageError, KeyboardInterrupt) as error:
            self.failure = error
            raise
        self.waiting += left

    def flush(self) -> None:
        pass

    def close(self) -> None:
        self.closed = True

    def take(self) -> bytes:
        chunk, self.waiting = bytes(self.waiting), bytearray()
        return chunk

    def finish(self) -> list[str]:
        self._send()
        return self._tags + [future.result() for future in self._sent]

    @property
    def _number(self) -> int:
        return len(self._tags) + len(self._sent) + 1

    def _send(self) -> None:
        self._upload.begin()
        if len(self._sent) == _IN_FLIGHT:
            self._tags.append(self._sent.popleft().result())
        self._sent.append(self._requests.submit(self._upload.send, self._number, self.take()))
