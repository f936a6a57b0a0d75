"""A Parquet writer for the column types of a result, since PyArrow's takes several times as long as the search.

It writes version 1 data pages, in encodings that every common reader knows. The format is described at
https://github.com/apache/parquet-format.
"""
