"""What the errors of botocore, and the answers of S3, mean."""

import socket

from botocore import exceptions, parsers
from urllib3.exceptions import HTTPError

from spray.errors import StorageDenied, StorageError, StorageUnavailable
from spray.storage.base import Meaning

#: Besides the statuses 408, 429 and 5xx.
_PASSING_CODES = ("RequestTimeout", "SlowDown", "Throttling", "ThrottlingException", "OperationAborted",
                  "IncompleteBody", "BadDigest")  # fmt: skip
_PASSING_ERRORS = (
    exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError,
    exceptions.CredentialRetrievalError, parsers.ResponseParserError, HTTPError, ConnectionError, TimeoutError,
)  # fmt: skip

_EXPIRED = "the credentials on {host} have expired: renew them, or log in again"
_WRONG_KEY = "the store does not know the access key or token on {host}: check them, and the endpoint"
_WRONG_SECRET = "the secret key on {host} does not belong to the access key: check it (in an address, escape it)"
_UNUSABLE = "the credentials on {host} cannot be used: mend them, or log in again"
_MISSING = "no credentials were found on {host}: log in, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
_SKEWED = "the clock on {host} is over 15 minutes from the store's: set it right"
_DENIED = "check the address, the credentials and the permissions (a requester-pays bucket needs ?requester_pays=true)"
_BY_CODE = (
    dict.fromkeys(("ExpiredToken", "ExpiredTokenException", "ExpiredRequest", "TokenRefreshRequired"), _EXPIRED)
    | dict.fromkeys(("InvalidAccessKeyId", "InvalidToken", "InvalidTokenId", "InvalidClientTokenId"), _WRONG_KEY)
    | {"SignatureDoesNotMatch": _WRONG_SECRET}
)
#: By name, since not every botocore has them all.
_BY_CLASS = dict.fromkeys(("SSOError", "TokenRetrievalError", "LoginError"), _EXPIRED) | dict.fromkeys(
    ("NoCredentialsError", "PartialCredentialsError", "CredentialRetrievalError", "ConfigParseError"), _UNUSABLE
)


class UnsignedRefused(Exception):
    """The store refused a request that was not signed, for want of credentials."""


def code_of(error: Exception) -> str | None:
    return error.response.get("Error", {}).get("Code") if isinstance(error, exceptions.ClientError) else None


def status_of(error: Exception) -> int:
    if not isinstance(error, exceptions.ClientError):
        return 0
    return int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def credentials_cure(error: Exception) -> str | None:
    """None unless other credentials might do better."""
    if isinstance(error, UnsignedRefused):
        return _MISSING
    if type(error) is RuntimeError and "expired" in str(error):  # botocore has no class for this
        return _EXPIRED
    if type(error) is TypeError and "offset-naive" in str(error):  # nor for an expiry without a time zone
        return _UNUSABLE
    by_class = (_BY_CLASS[kind.__name__] for kind in type(error).__mro__ if kind.__name__ in _BY_CLASS)
    return next(by_class, _BY_CODE.get(code_of(error) or ""))


def gist_of(error: Exception) -> str:
    if not isinstance(error, exceptions.ClientError):
        return " ".join(str(error).split())
    status, code, message = status_of(error), code_of(error), error.response.get("Error", {}).get("Message")
    return f"HTTP {status}" + f" {code}" * (code not in (None, "", str(status))) + f": {message}" * bool(message)


def meaning_of(error: Exception, had_credentials: bool) -> Meaning | None:
    """Credentials that were good earlier in the job are waited for, as a store that is down is."""
    status, code, gist = status_of(error), code_of(error), gist_of(error)
    is_passing = isinstance(error, _PASSING_ERRORS)
    if cure := credentials_cure(error):
        kind = StorageUnavailable if had_credentials or is_passing else StorageDenied
        return Meaning(kind, gist, cure.format(host=socket.gethostname()))
    if code == "RequestTimeTooSkewed":
        return Meaning(StorageDenied, gist, _SKEWED.format(host=socket.gethostname()))
    if code in ("NoSuchKey", "NoSuchBucket", "404"):
        return Meaning(FileNotFoundError, gist)
    if status in (408, 429) or (status >= 500 and status != 501) or code in _PASSING_CODES:
        return Meaning(StorageUnavailable, gist)
    if status in (401, 403) or code == "InvalidBucketName":
        return Meaning(StorageDenied, gist, _DENIED)
    if isinstance(error, exceptions.ClientError):
        return Meaning(StorageError, gist)
    if is_passing:
        return Meaning(StorageDenied if "CERTIFICATE_VERIFY_FAILED" in gist else StorageUnavailable, gist)
    if isinstance(error, exceptions.BotoCoreError | ValueError):  # settings that cannot be used
        return Meaning(StorageDenied, gist)
    return None
