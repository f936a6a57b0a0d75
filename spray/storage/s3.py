"""S3, and the stores that speak its protocol. A folder is only a prefix: no marker is ever written."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import pyarrow as pa
import pyarrow.fs as pafs

from spray.errors import StorageDenied, StorageError
from spray.storage.base import DELETE, READ, WRITE, Draft, Location
from spray.storage.ranges import ranged_file
from spray.storage.retries import side_by_side, tidying
from spray.storage.s3_client import Client, bucket_of, is_directory_bucket, key_of
from spray.storage.s3_upload import SMALL_BYTES, Upload

#: Of the empty object by which some clients mark a folder.
_MARKER_TYPE = "application/x-directory"


class S3(Client):
    def info(self, place: Location) -> pafs.FileInfo:
        if key_of(place):
            with contextlib.suppress(FileNotFoundError):
                head = self.head(place)
                if head["ContentLength"] or not head.get("ContentType", "").startswith(_MARKER_TYPE):
                    return _file(place.path, head["ContentLength"], head)
        try:
            first = self._list(place, Prefix=_prefix(place), MaxKeys=1)
        except FileNotFoundError:
            return pafs.FileInfo(place.path, pafs.FileType.NotFound)
        is_folder = first.get("Contents") or not key_of(place)
        return pafs.FileInfo(place.path, pafs.FileType.Directory if is_folder else pafs.FileType.NotFound)

    def entries(self, place: Location, recursive: bool) -> list[pafs.FileInfo]:
        bucket, found = bucket_of(place), []
        for page in self._pages(place, **({} if recursive else {"Delimiter": "/"})):
            for each in page.get("CommonPrefixes", ()):
                if each["Prefix"] != f"{_prefix(place)}/":  # which has no name
                    found.append(pafs.FileInfo(f"{bucket}/{each['Prefix'][:-1]}", pafs.FileType.Directory))
            objects = [each for each in page.get("Contents", ()) if not each["Key"].endswith("/")]
            found += [_file(f"{bucket}/{each['Key']}", each["Size"], each) for each in objects]
        return found

    def head(self, place: Location) -> Any:
        with self._missing_or_denied(place):
            return self.call(READ, place, lambda: self.on_object("head_object", place))

    def open(self, place: Location) -> AbstractContextManager[pa.NativeFile]:
        head = self.head(place)

        def fetch(start: int, end: int) -> bytes:
            reply = self.on_object("get_object", place, Range=f"bytes={start}-{end - 1}")
            with contextlib.closing(reply["Body"]) as body:
                if reply.get("ETag") != head.get("ETag") or len(data := body.read()) != end - start:
                    raise StorageError(f"{place} changed while it was being read", "wait until it is written")
            return bytes(data)

        return ranged_file(head["ContentLength"], lambda start, end: self.call(READ, place, lambda: fetch(start, end)))

    def read(self, place: Location) -> bytes:
        with self._missing_or_denied(place):
            return bytes(self.call(READ, place, lambda: self.on_object("get_object", place)["Body"].read()))

    def draft(self, place: Location, staging: Location | None) -> Draft:
        return Upload(place, self)

    def make_folder(self, place: Location) -> None:
        if self.settings.creates_buckets:
            try:
                self._list(place, Prefix=_prefix(place), MaxKeys=1)
            except FileNotFoundError:
                region = self.settings.region or "us-east-1"
                where = {} if region == "us-east-1" else {"CreateBucketConfiguration": {"LocationConstraint": region}}
                self.call(WRITE, place, lambda: self.request("create_bucket", place, **where))

    def remove(self, place: Location) -> None:
        self._delete(place, key_of(place))

    def remove_folder(self, place: Location) -> None:
        keys = [each["Key"] for page in self._pages(place) for each in page.get("Contents", ())]
        side_by_side(functools.partial(self._delete, place), keys)

    def abandon_uploads(self, place: Location, rest: re.Pattern[str]) -> None:
        start = _prefix(place) if rest.pattern else key_of(place)

        def is_ours(key: str) -> bool:
            return key.startswith(start) and bool(rest.fullmatch(key[len(start) :]))

        pages = self._uploads(place, start[: start.rfind("/") + 1] if is_directory_bucket(place) else start)
        server = pages[0]["ResponseMetadata"]["HTTPHeaders"].get("server", "")
        if rest.pattern and server != "AmazonS3" and not pages[0].get("Uploads"):
            # MinIO takes a prefix for a whole key. Given none, only its later releases list every upload.
            with contextlib.suppress(StorageDenied):
                pages = self._uploads(place, "")
            if server.startswith("MinIO"):
                files = (each for page in self._pages(place) for each in page.get("Contents", ()))
                keys = [each["Key"] for each in files if each["Size"] > SMALL_BYTES and is_ours(each["Key"])]
                pages += itertools.chain(*side_by_side(functools.partial(self._uploads, place), keys))
        keys_by_upload = {each["UploadId"]: each["Key"] for page in pages for each in page.get("Uploads", ())}
        for upload, key in keys_by_upload.items():
            if is_ours(key):
                with tidying():
                    self.abort(place, upload, key)

    def _uploads(self, place: Location, prefix: str) -> list[Any]:
        """The pages of their listing."""
        pages, asked = [], {"Prefix": prefix} if prefix else {}
        while True:
            page = self.call(READ, place, functools.partial(self.request, "list_multipart_uploads", place, **asked))
            pages.append(page)
            if not page.get("IsTruncated"):
                return pages
            asked |= {name: after for name in ("KeyMarker", "UploadIdMarker") if (after := page.get(f"Next{name}"))}

    def _delete(self, place: Location, key: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.call(DELETE, place, lambda: self.request("delete_object", place, Key=key))

    def _list(self, place: Location, **arguments: Any) -> Any:
        return self.call(READ, place, lambda: self.request("list_objects_v2", place, **arguments))

    def _pages(self, place: Location, **arguments: Any) -> Iterator[Any]:
        try:
            yield (page := self._list(place, Prefix=_prefix(place), **arguments))
        except FileNotFoundError:  # the bucket
            return
        while page.get("IsTruncated"):
            token = page["NextContinuationToken"]
            yield (page := self._list(place, Prefix=_prefix(place), ContinuationToken=token, **arguments))

    @contextlib.contextmanager
    def _missing_or_denied(self, place: Location) -> Iterator[None]:
        """To whoever may not list the whole bucket, S3 answers 403 for a missing key too. A listing tells which."""
        try:
            yield
        except StorageDenied as denial:
            if is_directory_bucket(place):  # where access is to the whole bucket
                raise
            try:
                first = self._list(place, Prefix=key_of(place), MaxKeys=1).get("Contents", ())
                is_missing = all(each["Key"] != key_of(place) for each in first)
            except StorageDenied:  # perhaps the very prefix that the credentials are for
                is_missing = False
                with contextlib.suppress(StorageDenied):
                    is_missing = bool(self._list(place, Prefix=_prefix(place), MaxKeys=1).get("Contents"))
            raise (FileNotFoundError(f"{place} is missing") if is_missing else denial) from None


def _prefix(place: Location) -> str:
    return f"{key_of(place)}/" if key_of(place) else ""


def _file(path: str, size: int, described: Any) -> pafs.FileInfo:
    changed = described.get("LastModified")
    return pafs.FileInfo(path, pafs.FileType.File, size=size, mtime_ns=changed and int(changed.timestamp() * 1e9))
