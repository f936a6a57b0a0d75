"""Holds what an input declares, or turns out to expand to, against `--memory` before that memory is used."""

from spray.errors import InputError
from spray.options import shown_size

#: What preparing a graph in one piece takes for each edge, at least.
EDGE_BYTES = 70
#: What each declared vertex takes in one process, however many shards there are.
_VERTEX_BYTES = 85


def check_room(what: str, needed: float, memory: int | None, otherwise: str = "") -> None:
    """Refuse `what` if it needs more than `memory`. `otherwise` is a second cure."""
    if memory is not None and needed > memory:
        raise InputError(
            f"{what}, which needs about {shown_size(needed)} in one process, where {shown_size(memory)} may be "
            f"used; raise --memory{otherwise and f', or {otherwise}'}"
        )


def check_vertices(where: str, count: int, memory: int | None) -> None:
    check_room(f"{where} declares {count:,} vertices", count * _VERTEX_BYTES, memory, "give a plain list of its edges")
