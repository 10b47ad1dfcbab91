"""Which two columns of an edge list hold the nodes."""

from __future__ import annotations

import functools
import itertools
import re
from typing import NamedTuple, TypeAlias

from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.tables.cells import Cells
from cirqdpp.files.tables.checks import names_a_counter, names_ids
from cirqdpp.files.tables.numbers import ROWS_JUDGED, as_text, is_text, parse

_FIRST_NAMES = ("source", "from", "src", "tail", "start", "origin", "node1", "id1")
_SECOND_NAMES = ("target", "to", "dst", "dest", "head", "end", "destination", "node2", "id2")
# Two names form a pair if they differ by one of these alone. The first group gives a direction.
_DIRECTIONS = (
    "from-to source-target source-sink source-destination src-dst src-dest start-end origin-dest "
    "origin-destination init-term tail-head sending-receiving sender-receiver upstream-downstream"
)
_COUNTERPARTS = "0-1 1-2 a-b u-v i-j f-t a-z left-right first-second hv-lv"
_NAMES_AN_EDGE = re.compile(r"(?i)((edge|link|row)[ _.]?(id|no|number)?|index)?")
_NAMES_A_ROW = re.compile(
    r"(?i).*(name|label|key|code|uu?id|guid|line|branch|circuit|cable|pipe|road|street|segment|arc)"
)
_NAMES_A_NODE = re.compile(r"(?i)^u$|bus|node|vertex|junction|station|stop|airport|terminal")
_NAMES_A_QUANTITY = re.compile(
    r"(?i)(.*[ _.-])?(time(stamp)?|date|year|month|day|hour|weight|rating|score|count|cost|length"
    r"|distance|capacity|kv|voltage)([ _.-].*|\d)?"
)
_DATE = re.compile(r"(^|[ /.-])(19|20)\d\d($|[ /.T-])")
_MOST_COLUMNS = 60  # The ends are looked for among so many.
_LEAST_SHARED = 0.2  # Two columns share their nodes if this part of the smaller set is in both.
_FIRST_TWO = 0.25  # What coming first is worth, once the first two columns are in doubt.

Pair: TypeAlias = tuple[int, int]


class _Column(NamedTuple):
    """A column as a candidate for an end.

    Attributes:
        is_attribute: it describes the row, as its own id, a time or a quantity.
    """

    cells: list[str]
    nodes: set[str]
    is_attribute: bool


def named_ends(names: list[str]) -> list[int] | None:
    """The columns with names like source and target, or else like source_id and target_id."""
    plain = [_plain(name) for name in names]
    stems = [re.sub(r"^(node|id)(?=\D)|(node|vertex)?(id|name|index|idx)?$", "", n) for n in plain]
    for spelled in (plain, stems):
        found = [
            [j for j, name in enumerate(spelled) if name in kind]
            for kind in (_FIRST_NAMES, _SECOND_NAMES)
        ]
        if all(found):
            return [found[0][0], found[1][0]]
    return None


def names_ends(row: list[str], below: set[str]) -> bool:
    """Whether a first row is plainly a header, by two names that no cell `below` resembles."""
    if named_ends(row) or row[:2] == ["u", "v"] or _paired(row, _DIRECTIONS):
        return True
    stems = [row[i][:-1] for i, _ in _paired(row, _COUNTERPARTS) if len(row) > 2]
    return any(stem and not any(cell.startswith(stem) for cell in below) for stem in stems)


def end_columns(cells: Cells, reading: Reading) -> list[int]:
    """The positions of the two ends: those that the user or their names give, or the best pair."""
    if reading.columns is not None:
        if len(reading.columns) != 2:
            raise InputError("for an edge list, --columns names the two columns of nodes")
        return [cells.find(name, "--columns") for name in reading.columns]
    names = cells.frame.columns.tolist()
    if ends := named_ends(names):
        return _outdoing(cells, ends) or ends
    if not cells.header or cells.width == 2:
        return [0, 1]
    scores = _scores(cells, names[:_MOST_COLUMNS])
    best = max(scores, key=scores.__getitem__)
    is_close = best == (0, 1) and scores.get((1, 2), 0) > max(scores[best] - 1, 1)
    if is_close and _names_a_row(names[0]) and not is_text(cells.column(0)):
        raise InputError(
            f"column {names[0]!r} may number the edges: name the two --columns of nodes"
        )
    return list(best)


def _outdoing(cells: Cells, ends: list[int]) -> list[int] | None:
    """An earlier pair that holds the nodes, where columns named like ends only describe the edges.

    That pair shares nodes and these share none, but so it is too if edges join two kinds of node.
    So the pair must also give twice as many distinct edges, or as many if these may be an interval.
    """
    if min(ends) < 2:
        return None
    named = _name_scores(cells.frame.columns.tolist()[:_MOST_COLUMNS])
    earlier = [p for p in named if max(p) < min(ends) and (p == (0, 1) or named[p] > 1)]
    earlier += [(0, 1)] if _holds_words(cells, 0) else []
    if not earlier:
        return None
    column = functools.cache(functools.partial(_column, cells, named))
    later = [column(j) for j in ends]
    if _share_nodes(*later):
        return None
    is_start = _plain(cells.name(ends[0])) == "start" and not _holds_words(cells, ends[0])
    is_interval = is_start or all(map(_DATE.search, later[0].cells[:ROWS_JUDGED]))
    least = (1 if is_interval else 2) * _distinct_edges(*later)
    for pair in earlier:
        one, other = map(column, pair)
        is_attribute = one.is_attribute or other.is_attribute
        if not is_attribute and _share_nodes(one, other) and _distinct_edges(one, other) >= least:
            return list(pair)
    return None


def _scores(cells: Cells, names: list[str]) -> dict[Pair, float]:
    """The score of each candidate pair of columns: up to 2 for its names, and 2 for its contents.

    The first two columns are in doubt if one is an attribute, or has its partner elsewhere. If they
    are not, they yield only to names such as bus0 and bus1, or to a named pair that shares words.
    Whole numbers often coincide by chance. If their own names form a pair, as from_zone and to_zone
    do, a rival must give twice as many distinct edges.
    """
    start = 1 if _NAMES_AN_EDGE.fullmatch(names[0]) else 0
    first, named = (start, start + 1), _name_scores(names)
    column = functools.cache(functools.partial(_column, cells, named))

    def shares_words(pair: Pair) -> bool:
        return _holds_words(cells, pair[0]) and _share_nodes(*map(column, pair))

    def has_twice_the_edges(pair: Pair) -> bool:
        return _distinct_edges(*map(column, pair)) >= 2 * _distinct_edges(*map(column, first))

    neighbours = [(j, j + 1) for j in range(start + 1, len(names) - 1)]
    if all(_holds_fractions(cells, j) for j in first):  # They may be ids such as 250.1.
        neighbours = [pair for pair in neighbours if _share_nodes(*map(column, pair))]
    first_share = _share_nodes(*map(column, first))
    partnered = [j for j in first if any(j in pair for pair in named) and first not in named]
    has_partner = start + 1 in partnered or (start in partnered and not first_share)
    if has_partner or any(column(j).is_attribute for j in first):
        rivals = [*named, *neighbours]
    elif first in named:
        rivals = [p for p in named if named[p] > named[first] and has_twice_the_edges(p)]
    else:
        rivals = [pair for pair in named if named[pair] > 1]
        if not first_share and not all(map(names_ids, names[:2])):
            rivals += filter(shares_words, named)
    rivals = [p for p in rivals if p != first and not any(column(j).is_attribute for j in p)]
    if not rivals:
        return {first: 0}
    scores = {p: named.get(p, 0) + _contents_score(*map(column, p)) for p in rivals}
    if not all(column(j).is_attribute for j in first):
        scores[first] = _FIRST_TWO * (not has_partner) + _contents_score(*map(column, first))
    return scores


def _name_scores(names: list[str]) -> dict[Pair, int]:
    """1 for names that form a pair, and 2 if they name nodes too. bus1 and bus2 yield to bus0."""
    pairs = _paired(names, f"{_DIRECTIONS} {_COUNTERPARTS}")
    taken = {j for _, j in pairs}
    return {
        (min(i, j), max(i, j)): 2 if _NAMES_A_NODE.search(names[i]) else 1
        for i, j in pairs
        if i not in taken
    }


def _contents_score(one: _Column, other: _Column) -> float:
    """The share of the rows that are distinct edges, and 1 more if the columns share nodes."""
    return _distinct_edges(one, other) / max(len(one.cells), 1) + _share_nodes(one, other)


def _distinct_edges(one: _Column, other: _Column) -> int:
    return len({(u, v) for u, v in zip(one.cells, other.cells, strict=True) if u and v and u != v})


def _holds_words(cells: Cells, position: int) -> bool:
    return all(cell[:1].isalpha() for cell in as_text(cells.column(position).iloc[:ROWS_JUDGED]))


def _share_nodes(one: _Column, other: _Column) -> bool:
    """Whether many values are in both columns, and most rows have two different ones."""
    shared = len(one.nodes & other.nodes) / max(min(len(one.nodes), len(other.nodes)), 1)
    loops = sum(map(str.__eq__, one.cells, other.cells))
    return shared >= _LEAST_SHARED and 2 * loops <= len(one.cells)


def _column(cells: Cells, named: dict[Pair, int], position: int) -> _Column:
    name = cells.name(position)
    name_score = max((score for pair, score in named.items() if position in pair), default=0)
    values = [value.removesuffix(".0") for value in as_text(cells.column(position))]
    nodes = set(values) - {""}
    # In a table of user_id and item_id, neither is the row's own.
    has_peer = position < 2 and all(map(names_ids, cells.frame.columns[:2]))
    is_own_id = len(nodes) == len(values) and _names_a_row(name) and not (name_score or has_peer)
    is_fraction = name_score < 2 and _holds_fractions(cells, position)
    is_attribute = is_own_id or is_fraction or _NAMES_A_QUANTITY.fullmatch(name) is not None
    return _Column(values, nodes, is_attribute)


def _names_a_row(name: str) -> bool:
    return names_a_counter(name) or _NAMES_A_ROW.fullmatch(name) is not None


def _holds_fractions(cells: Cells, position: int) -> bool:
    """Whether some values are not whole, as lengths and coordinates are."""
    judged = as_text(cells.column(position).iloc[:ROWS_JUDGED])
    numbers = (parse(cell, ".") or parse(cell, ",") for cell in judged if not cell.isdecimal())
    return any(number and not number.real.is_integer() for number in numbers)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _paired(names: list[str], markers: str) -> list[Pair]:
    """The columns whose names differ by two markers. A short one must stand at an end."""
    places = {_plain(name): j for j, name in reversed(list(enumerate(names)))}
    found = set()
    for (name, i), marker in itertools.product(places.items(), markers.split()):
        first, second = marker.split("-")
        for at in (match.start() for match in re.finditer(first, name)):
            is_apart = len(first) > 2 or first.isdigit() or at in (0, len(name) - len(first))
            other = name[:at] + second + name[at + len(first) :]
            if is_apart and other in places:
                found.add((i, places[other]))
    return sorted(found)
