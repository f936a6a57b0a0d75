"""A Parquet writer for the column types of a result, since PyArrow's takes several times as long as the search.

It writes version 1 data pages, in encodings that every common reader knows. The format is described at
https://github.com/apache/parquet-format. Some of what the format allows is left out, because fastparquet
misreads it without a word:

- differences wider than 28 bits, and a page of differences that holds no value;
- places in a dictionary that are wider than 24 bits;
- a column of strings of which some pages use a dictionary and others do not;
- lists of strings or of unsigned numbers without a dictionary;
- a list that runs on over several pages, unless no page could hold it.
"""
