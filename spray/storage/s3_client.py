"""A botocore client for the options of an `s3://` address, which are PyArrow's and `requester_pays`.

PyArrow's own client will not do. It cannot abort an upload, it completes one that is dropped half way, and
all its errors are `OSError`.
"""

import contextlib
import os
import ssl
import tempfile
import threading
import time
import weakref
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import botocore.session
from botocore import UNSIGNED, handlers
from botocore.config import Config

from spray.errors import quoted
from spray.storage.base import DELETE, Location, Meaning, System
from spray.storage.credentials import credential_variables
from spray.storage.s3_errors import UnsignedRefused, code_of, credentials_cure, gist_of, meaning_of, status_of

_CONNECT_SECONDS, _SILENCE_SECONDS = 10, 20
_SWITCHES = (
    "allow_bucket_creation", "allow_bucket_deletion", "allow_delayed_open", "requester_pays", "tls_verify_certificates",
)  # fmt: skip
_OPTIONS = ("endpoint_override", "region", "scheme", "smart_defaults", "tls_ca_dir_path", "tls_ca_file_path")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_FILES = {"AWS_SHARED_CREDENTIALS_FILE": "~/.aws/credentials", "AWS_CONFIG_FILE": "~/.aws/config"}


@dataclass(frozen=True)
class Settings:
    """What a worker needs from the driver to reach the same store. It finds other credentials itself."""

    endpoint: str | None
    region: str | None
    #: Whether to check certificates, or a file or folder of those to trust.
    verify: bool | str
    creates_buckets: bool
    requester_pays: bool
    #: Those in the address.
    credentials: tuple[str, str] | None = field(repr=False)

    @staticmethod
    def of(options: str, credentials: str) -> "Settings":
        """Raises `ValueError` for an unknown option, or a wrong value."""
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
            requester_pays=switches.get("requester_pays", False),
            credentials=(unquote(key), unquote(secret)) if key else None,
        )


class Client(System):
    """Makes the requests of one address."""

    def __init__(self, options: str, credentials: str) -> None:
        super().__init__(options)
        self.settings = Settings.of(options, credentials)
        #: Whether a signed request has succeeded. It travels to the workers, whose own credentials may be late.
        self._had_credentials = False

    def request(self, operation: str, place: Location, **arguments: Any) -> Any:
        """One attempt at one of botocore's operations, on the place's bucket."""
        arguments["Bucket"] = bucket_of(place)
        if self.settings.requester_pays and operation != "create_bucket":
            arguments["RequestPayer"] = "requester"
        began, session = time.monotonic(), _session_for(self.settings)
        try:
            reply = session.send(operation, arguments)
        except Exception as error:
            if not credentials_cure(error) or session.made >= began:  # else look for them afresh
                raise
            session = _session_for(self.settings, refused=session)
            reply = session.send(operation, arguments)
        self._had_credentials |= session.is_signed
        return reply

    def on_object(self, operation: str, place: Location, **arguments: Any) -> Any:
        return self.request(operation, place, Key=key_of(place), **arguments)

    def meaning(self, error: Exception) -> Meaning | None:
        return meaning_of(error, self._had_credentials)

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


def is_directory_bucket(place: Location) -> bool:
    """S3 Express's kind. It takes no `Content-MD5`, and lists only whole folders."""
    return bucket_of(place).endswith(("--x-s3", "--xa-s3"))


class _Session(NamedTuple):
    """A client, with the credentials that were there when it was made."""

    client: Any
    is_signed: bool
    #: The process, and all that says where its credentials are.
    surroundings: object
    made: float

    def send(self, operation: str, arguments: dict[str, Any]) -> Any:
        try:
            return getattr(self.client, operation)(**arguments)
        except Exception as error:
            if status_of(error) in (401, 403) and not self.is_signed:
                raise UnsignedRefused(gist_of(error)) from None
            if status_of(error) in (400, 403) and operation == "head_object":  # whose answer has no body to say why
                self.client.get_object(**arguments, Range="bytes=0-0")["Body"].close()
            raise


_sessions: dict[Settings, _Session] = {}
_making = threading.Lock()


def _session_for(settings: Settings, refused: _Session | None = None) -> _Session:
    """The same as last time, unless that was refused, or the environment or a file of credentials has changed."""
    surroundings: list[object] = [os.getpid(), credential_variables()]
    for variable, usual in _FILES.items():
        with contextlib.suppress(OSError):
            status = os.stat(os.path.expanduser(os.getenv(variable) or usual))
            surroundings.append((status.st_ino, status.st_size, status.st_mtime_ns))
    with _making:
        session = _sessions.get(settings)
        if session is None or session is refused or session.surroundings != surroundings:
            session = _sessions[settings] = _Session(*_new_client(settings), surroundings, time.monotonic())
        return session


def _new_client(settings: Settings) -> tuple[Any, bool]:
    """And whether it has credentials."""
    session, verify, bundle = botocore.session.Session(), settings.verify, None
    if settings.credentials:
        session.set_credentials(*settings.credentials)
    if verify is True:
        verify = session.get_config_variable("ca_bundle") or ssl.get_default_verify_paths().cafile or True
    elif verify and os.path.isdir(verify):  # botocore takes only a file
        with tempfile.NamedTemporaryFile(delete=False) as file:
            file.write(b"\n".join(path.read_bytes() for path in Path(verify).iterdir() if path.is_file()))
        verify = bundle = file.name
    is_signed = session.get_credentials() is not None
    config = Config(
        retries={"total_max_attempts": 1, "mode": "standard"},  # retrying is `System.call`'s
        connect_timeout=_CONNECT_SECONDS,
        read_timeout=_SILENCE_SECONDS,
        max_pool_connections=64,
        signature_version=None if is_signed else UNSIGNED,  # a public bucket needs none
        request_checksum_calculation="when_required",  # many stores that speak S3 refuse the others
        response_checksum_validation="when_required",
    )
    client = session.create_client(
        "s3", region_name=settings.region, endpoint_url=settings.endpoint, verify=verify, config=config
    )
    client.meta.events.unregister("before-call.s3", handlers.add_expect_header)  # a round trip for every write
    if bundle:
        weakref.finalize(client, Path(bundle).unlink, missing_ok=True)
    return client, is_signed
