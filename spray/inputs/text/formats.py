"""Tells from a text's first lines which format it is in, and hands it to that format's reader."""

from spray.inputs.blocks import InputTable, Wanted
from spray.inputs.text import adjacency, attributes, delimited, dimacs, headings, matrix_market, tntp, trips
from spray.inputs.text.chunks import Text


def parse_text(text: Text, wanted: Wanted) -> InputTable:
    table = _parse(text, wanted)
    table.notices = text.notices
    return table


def _parse(text: Text, wanted: Wanted) -> InputTable:
    if dimacs.is_dimacs(text):
        return dimacs.parse(text, wanted)
    if not wanted.undeclared:
        if trips.is_trips(text):
            return trips.parse(text, wanted)
        if wanted.has_flags:
            return _parse_graph(text, wanted)
    matrix_market.refuse_as_table(text)
    return delimited.parse(text, wanted)


def _parse_graph(text: Text, wanted: Wanted) -> InputTable:
    if tntp.is_tntp(text):
        return tntp.parse(text, wanted)
    if matrix_market.is_matrix_market(text):
        return matrix_market.parse(text, wanted)
    if delimiter := attributes.delimiter_of(text):
        return attributes.parse(text, delimiter, wanted)
    adjacency.refuse_lists(text, wanted)
    table = delimited.parse(text, wanted)
    table.declared = headings.declared_by(text, table)
    return table
