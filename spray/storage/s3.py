"""S3, and the stores that speak its protocol. A folder is only a prefix: no marker is ever written."""

import contextlib
import functools
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.fs as pafs

from spray.errors import StorageDenied, StorageError
from spray.storage import s3_client
from spray.storage.base import DELETE, READ, WRITE, Draft, Meaning, System
from spray.storage.ranges import ranged_file
from spray.storage.retries import side_by_side, tidying
from spray.storage.s3_upload import Upload

if TYPE_CHECKING:
    from spray.storage.places import Place

#: Of the empty object by which some clients mark a folder.
_MARKER_TYPE = "application/x-directory"


class S3(System):
    def __init__(self, options: str, credentials: str) -> None:
        super().__init__(options)
        self.settings = s3_client.Settings.of(options, credentials)

    def request(self, operation: str, place: "Place", **arguments: Any) -> Any:
        """One attempt at one of botocore's operations, on the place's bucket."""
        return getattr(s3_client.client_for(self.settings), operation)(Bucket=_bucket(place), **arguments)

    def on_object(self, operation: str, place: "Place", **arguments: Any) -> Any:
        return self.request(operation, place, Key=_key(place), **arguments)

    def meaning(self, error: Exception) -> Meaning | None:
        return s3_client.meaning(error)

    def info(self, place: "Place") -> pafs.FileInfo:
        if _key(place):
            with contextlib.suppress(FileNotFoundError):
                head = self.head(place)
                if head["ContentLength"] or not head.get("ContentType", "").startswith(_MARKER_TYPE):
                    return _file(place.path, head["ContentLength"], head)
        try:
            first = self._list(place, Prefix=_prefix(place), MaxKeys=1)
        except FileNotFoundError:
            return pafs.FileInfo(place.path, pafs.FileType.NotFound)
        is_folder = first.get("Contents") or not _key(place)
        return pafs.FileInfo(place.path, pafs.FileType.Directory if is_folder else pafs.FileType.NotFound)

    def entries(self, place: "Place", recursive: bool) -> list[pafs.FileInfo]:
        bucket, found = _bucket(place), []
        for page in self._pages(place, **({} if recursive else {"Delimiter": "/"})):
            for each in page.get("CommonPrefixes", ()):
                if each["Prefix"] != f"{_prefix(place)}/":  # which has no name
                    found.append(pafs.FileInfo(f"{bucket}/{each['Prefix'][:-1]}", pafs.FileType.Directory))
            objects = [each for each in page.get("Contents", ()) if not each["Key"].endswith("/")]
            found += [_file(f"{bucket}/{each['Key']}", each["Size"], each) for each in objects]
        return found

    def head(self, place: "Place") -> Any:
        with self._missing_or_denied(place):
            return self.call(READ, place, lambda: self.on_object("head_object", place))

    def open(self, place: "Place") -> AbstractContextManager[pa.NativeFile]:
        head = self.head(place)

        def fetch(start: int, end: int) -> bytes:
            reply = self.on_object("get_object", place, Range=f"bytes={start}-{end - 1}")
            with contextlib.closing(reply["Body"]) as body:
                if reply.get("ETag") != head.get("ETag") or len(data := body.read()) != end - start:
                    raise StorageError(f"{place} changed while it was being read", "wait until it is written")
            return bytes(data)

        return ranged_file(head["ContentLength"], lambda start, end: self.call(READ, place, lambda: fetch(start, end)))

    def read(self, place: "Place") -> bytes:
        with self._missing_or_denied(place):
            return bytes(self.call(READ, place, lambda: self.on_object("get_object", place)["Body"].read()))

    def draft(self, place: "Place", staging: "Place | None") -> Draft:
        return Upload(place, self)

    def make_folder(self, place: "Place") -> None:
        if self.settings.creates_buckets:
            try:
                self._list(place, Prefix=_prefix(place), MaxKeys=1)
            except FileNotFoundError:
                region = self.settings.region or "us-east-1"
                where = {} if region == "us-east-1" else {"CreateBucketConfiguration": {"LocationConstraint": region}}
                self.call(WRITE, place, lambda: self.request("create_bucket", place, **where))

    def remove(self, place: "Place") -> None:
        self._delete(place, _key(place))

    def remove_folder(self, place: "Place") -> None:
        keys = [each["Key"] for page in self._pages(place) for each in page.get("Contents", ())]
        side_by_side(functools.partial(self._delete, place), keys)

    def abandon_uploads(self, place: "Place", rest: re.Pattern[str]) -> None:
        key, after = _key(place), dict[str, str]()
        prefix = _prefix(place) if rest.pattern else key
        while True:
            listing = functools.partial(self.request, "list_multipart_uploads", place, Prefix=prefix, **after)
            page = self.call(READ, place, listing)
            for upload in page.get("Uploads", ()):
                if upload["Key"].startswith(prefix) and rest.fullmatch(upload["Key"][len(prefix) :]):
                    with tidying():
                        self.abort(place, upload["UploadId"], upload["Key"])
            if not page.get("IsTruncated"):
                return
            after = {"KeyMarker": page["NextKeyMarker"], "UploadIdMarker": page["NextUploadIdMarker"]}

    def abort(self, place: "Place", upload: str, key: str | None = None) -> None:
        def attempt() -> None:
            try:
                self.request("abort_multipart_upload", place, Key=key or _key(place), UploadId=upload)
            except Exception as error:
                if s3_client.code_of(error) != "NoSuchUpload":
                    raise

        self.call(DELETE, place, attempt)

    def _delete(self, place: "Place", key: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.call(DELETE, place, lambda: self.request("delete_object", place, Key=key))

    def _list(self, place: "Place", **arguments: Any) -> Any:
        return self.call(READ, place, lambda: self.request("list_objects_v2", place, **arguments))

    def _pages(self, place: "Place", **arguments: Any) -> Iterator[Any]:
        try:
            yield (page := self._list(place, Prefix=_prefix(place), **arguments))
        except FileNotFoundError:  # the bucket
            return
        while page.get("IsTruncated"):
            token = page["NextContinuationToken"]
            yield (page := self._list(place, Prefix=_prefix(place), ContinuationToken=token, **arguments))

    @contextlib.contextmanager
    def _missing_or_denied(self, place: "Place") -> Iterator[None]:
        """To whoever may not list the whole bucket, S3 answers 403 for a missing key too. A listing tells which."""
        try:
            yield
        except StorageDenied as denial:
            try:
                first = self._list(place, Prefix=_key(place), MaxKeys=1).get("Contents", ())
                is_missing = all(each["Key"] != _key(place) for each in first)
            except StorageDenied:  # perhaps the very prefix that the credentials are for
                is_missing = False
                with contextlib.suppress(StorageDenied):
                    is_missing = bool(self._list(place, Prefix=_prefix(place), MaxKeys=1).get("Contents"))
            raise (FileNotFoundError(f"{place} is missing") if is_missing else denial) from None


def _bucket(place: "Place") -> str:
    return place.path.partition("/")[0]


def _key(place: "Place") -> str:
    return place.path.partition("/")[2]


def _prefix(place: "Place") -> str:
    return f"{_key(place)}/" if _key(place) else ""


def _file(path: str, size: int, described: Any) -> pafs.FileInfo:
    changed = described.get("LastModified")
    return pafs.FileInfo(path, pafs.FileType.File, size=size, mtime_ns=changed and int(changed.timestamp() * 1e9))
