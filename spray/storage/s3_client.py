"""A botocore client for the options of an `s3://` address, which are PyArrow's; and what its errors mean.

PyArrow's own client will not do. It cannot abort an upload, it completes one that is dropped half way, and
all its errors are `OSError`.
"""

import functools
import os
import ssl
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import botocore.session
from botocore import UNSIGNED, exceptions, handlers, parsers
from botocore.config import Config
from urllib3.exceptions import HTTPError

from spray.errors import StorageDenied, StorageError, StorageUnavailable, quoted
from spray.storage.base import DELETE, Location, Meaning, System

_CONNECT_SECONDS, _SILENCE_SECONDS = 10, 20
_SWITCHES = ("allow_bucket_creation", "allow_bucket_deletion", "allow_delayed_open", "tls_verify_certificates")
_OPTIONS = ("endpoint_override", "region", "scheme", "smart_defaults", "tls_ca_dir_path", "tls_ca_file_path")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
#: Besides the statuses 408, 429 and 5xx.
_PASSING_CODES = ("RequestTimeout", "SlowDown", "Throttling", "ThrottlingException", "OperationAborted",
                  "IncompleteBody", "BadDigest")  # fmt: skip
_DENIED_CODES = ("ExpiredToken", "InvalidToken", "InvalidBucketName")
_PASSING_ERRORS = (
    exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError,
    exceptions.CredentialRetrievalError, parsers.ResponseParserError, HTTPError, ConnectionError, TimeoutError,
)  # fmt: skip

_making = threading.Lock()


@dataclass(frozen=True)
class Settings:
    """What a worker needs from the driver to reach the same store. It finds other credentials itself."""

    endpoint: str | None
    region: str | None
    #: Whether to check certificates, or a file or folder of those to trust.
    verify: bool | str
    creates_buckets: bool
    #: Those in the address.
    credentials: tuple[str, str] | None = field(repr=False)

    @staticmethod
    def of(options: str, credentials: str) -> "Settings":
        """Raises `ValueError` for an option that PyArrow would not take."""
        pairs = (option.partition("=") for option in options.split("&") if option)
        given = {unquote(name): unquote(value) for name, _, value in pairs}
        for name, value in given.items():
            if name not in _OPTIONS + _SWITCHES:
                raise ValueError(f"{quoted(name)} is not one of the options {', '.join(_OPTIONS + _SWITCHES)}")
            if name in _SWITCHES and value.lower() not in _TRUTH:
                raise ValueError(f"{name} must be true or false")
        scheme, switches = given.get("scheme", "https"), {n: _TRUTH[given[n].lower()] for n in _SWITCHES if n in given}
        if scheme not in ("http", "https"):
            raise ValueError("scheme must be http or https")
        endpoint = given.get("endpoint_override") or os.getenv("AWS_ENDPOINT_URL_S3") or os.getenv("AWS_ENDPOINT_URL")
        trusted = given.get("tls_ca_file_path") or given.get("tls_ca_dir_path") or True
        key, _, secret = credentials.partition(":")
        return Settings(
            endpoint=f"{scheme}://{endpoint}" if endpoint and "://" not in endpoint else endpoint or None,
            region=given.get("region") or os.getenv("AWS_REGION") or os.getenv("AWS_DEFAULT_REGION") or None,
            verify=switches.get("tls_verify_certificates", True) and trusted,
            creates_buckets=switches.get("allow_bucket_creation", False),
            credentials=(unquote(key), unquote(secret)) if key else None,
        )


class Client(System):
    """Makes the requests of one address."""

    def __init__(self, options: str, credentials: str) -> None:
        super().__init__(options)
        self.settings = Settings.of(options, credentials)

    def request(self, operation: str, place: Location, **arguments: Any) -> Any:
        """One attempt at one of botocore's operations, on the place's bucket."""
        return getattr(client_for(self.settings), operation)(Bucket=bucket_of(place), **arguments)

    def on_object(self, operation: str, place: Location, **arguments: Any) -> Any:
        return self.request(operation, place, Key=key_of(place), **arguments)

    def meaning(self, error: Exception) -> Meaning | None:
        return _meaning(error)

    def abort(self, place: Location, upload: str, key: str | None = None) -> None:
        def attempt() -> None:
            try:
                self.request("abort_multipart_upload", place, Key=key or key_of(place), UploadId=upload)
            except Exception as error:
                if code_of(error) != "NoSuchUpload":
                    raise

        self.call(DELETE, place, attempt)


def bucket_of(place: Location) -> str:
    return place.path.partition("/")[0]


def key_of(place: Location) -> str:
    return place.path.partition("/")[2]


def client_for(settings: Settings) -> Any:
    """One for each process and environment."""
    environment = sorted(item for item in os.environ.items() if item[0].startswith(("AWS_", "HOME")))
    with _making:
        return _client(settings, os.getpid(), tuple(environment))[0]


@functools.lru_cache(16)
def _client(settings: Settings, *key: object) -> tuple[Any, object]:
    """The client, and what must live as long as it does."""
    session, verify, bundle = botocore.session.Session(), settings.verify, None
    if settings.credentials:
        session.set_credentials(*settings.credentials)
    if verify is True:
        verify = session.get_config_variable("ca_bundle") or ssl.get_default_verify_paths().cafile or True
    elif verify and os.path.isdir(verify):  # botocore takes only a file
        bundle = tempfile.NamedTemporaryFile(buffering=0)  # noqa: SIM115
        bundle.write(b"\n".join(path.read_bytes() for path in Path(verify).iterdir() if path.is_file()))
        verify = bundle.name
    config = Config(
        retries={"total_max_attempts": 1, "mode": "standard"},  # retrying is `System.call`'s
        connect_timeout=_CONNECT_SECONDS,
        read_timeout=_SILENCE_SECONDS,
        max_pool_connections=64,
        signature_version="s3v4" if session.get_credentials() else UNSIGNED,  # a public bucket needs none
        s3={"addressing_style": "path"} if settings.endpoint else None,
        request_checksum_calculation="when_required",  # many stores that speak S3 refuse the others
        response_checksum_validation="when_required",
    )
    client = session.create_client(
        "s3", region_name=settings.region, endpoint_url=settings.endpoint, verify=verify, config=config
    )
    client.meta.events.unregister("before-call.s3", handlers.add_expect_header)  # a round trip for every write
    return client, bundle


def code_of(error: Exception) -> str | None:
    return error.response.get("Error", {}).get("Code") if isinstance(error, exceptions.ClientError) else None


def _meaning(error: Exception) -> Meaning | None:
    if isinstance(error, exceptions.ClientError):
        status, code = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0), code_of(error)
        message = error.response.get("Error", {}).get("Message")
        gist = f"HTTP {status}" + f" {code}" * (code not in (None, "", str(status))) + f": {message}" * bool(message)
        if code in ("NoSuchKey", "NoSuchBucket", "404"):
            return FileNotFoundError, gist
        if status in (408, 429) or (status >= 500 and status != 501) or code in _PASSING_CODES:
            return StorageUnavailable, gist
        return StorageDenied if status in (401, 403) or code in _DENIED_CODES else StorageError, gist
    if isinstance(error, _PASSING_ERRORS):
        return StorageDenied if "CERTIFICATE_VERIFY_FAILED" in str(error) else StorageUnavailable, str(error)
    if isinstance(error, exceptions.BotoCoreError | ValueError):  # settings or credentials that cannot be used
        return StorageDenied, " ".join(str(error).split())
    return None
