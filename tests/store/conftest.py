from tests.storage.conftest import impatient, s3, s3_server, small_batches  # noqa: F401
