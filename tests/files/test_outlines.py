"""Text that is not the plain table it seems: entries, counts, gaps, keys and other formats."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.cli import main
from cirqdpp.files.tables import bulk

HALVES = {"full": lambda i, j: True, "lower": int.__ge__, "upper": int.__le__, "pairs": int.__lt__}


@given(
    st.integers(4, 7),
    st.sampled_from(list(HALVES)),
    st.integers(0, 1),
    st.sampled_from(["{} {} {}\n", "{},{},{}\n", "{:.3e}\t{:.3e}\t{}\n"]),
    st.sampled_from([None, ("row", "col", "value"), "size"]),
)
def test_a_symmetric_list_asks_and_reads_either_way(tmp_path_factory, n, half, base, line, top):
    rng = np.random.default_rng(n)
    matrix = (square := rng.normal(size=(n, n))) + square.T
    if half == "pairs":
        np.fill_diagonal(matrix, 0)
    rows = [[i + base, j + base, matrix[i, j]] for i, j in np.ndindex(n, n) if HALVES[half](i, j)]
    rows = [rows[k] for k in rng.permutation(len(rows))]
    rows = [[n, n, len(rows)], *rows] if top == "size" else rows
    header = line.replace(":.3e", "").format(*top) if isinstance(top, tuple) else ""
    path = tmp_path_factory.mktemp("triplets") / "input"
    path.write_text(header + "".join(line.format(*row) for row in rows))
    with pytest.raises(cd.InputError, match=r"--format triplets.*--format table"):
        cd.read_matrix(path)
    assert (cd.read_matrix(path, format="triplets").matrix.toarray() == matrix).all()
    assert cd.read_matrix(path, format="table").matrix.to_numpy().tolist() == rows


@pytest.mark.parametrize(
    ("content", "matrix"),
    [
        ("1 1 2\n2 1 1+1j\n2 2 3\n", [[2, 1 - 1j], [1 + 1j, 3]]),
        ("1 1 2\n2 1 5\n2 2 3\n1 2 0\n", [[2, 0], [5, 3]]),
        ("0 0 .5\n1 0 2\n2 1 3\n2 0 4\n", [[0.5, 0], [2, 0], [4, 3]]),
        ("1 1 .5\n2 1 2\n2 2 3\n1 2 4\n", [[0.5, 4], [2, 3]]),
    ],
)
def test_other_lists_get_a_note(file, content, matrix):
    table, summary = cd.read_matrix(file(content))
    assert table.shape[1] == 3 and "--format triplets" in summary
    assert cd.read_matrix(file(content), format="triplets").matrix.toarray().tolist() == matrix


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1 1 .5\n1 1 .7\n", {}, r"\(1, 1\) is listed twice"),
        ("1 1 .5\n1.5 1 .7\n", {}, "row 2 does not start with two indices"),
        ("1 1 .5 2\n2 1 .7 3\n", {}, "--columns"),
        ("1 1 .5\n2 1 .7\n", {"index": 1}, "--index"),
    ],
)
def test_bad_triplets(file, content, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.read_matrix(file(content), format="triplets", **options)


@pytest.mark.parametrize(
    ("header", "line"),
    [("X,Y,height", "{0},{1},{2}"), ("site,row,col,yield", "s{0}{1},{0},{1},{2}")],
)
def test_points_on_a_grid_with_symmetric_values_stay_a_table(file, header, line):
    rows = [[i, j, i * j + 0.5] for i, j in np.ndindex(4, 4)]
    table, summary = cd.read_matrix(file("\n".join([header, *(line.format(*r) for r in rows)])))
    assert table.to_numpy().tolist() == rows and "--format triplets" in summary


def test_the_command_takes_triplets(file, capsys):
    path = str(file("1 1 1\n2 1 .1\n2 2 5\n3 3 2\n"))
    flags = ["--format", "triplets", "--likelihood", "-k", "1"]
    assert main(["greedy", "--matrix", path, *flags]) == 0
    assert capsys.readouterr().out.strip() == "[1]"


def test_small_integers_beside_floats_stay_a_table(file):
    rng = np.random.default_rng(0)
    for rows in rng.integers(3, 15, 60):
        table = np.c_[rng.integers(1, 5, (rows, 2)), rng.random(rows)].tolist()
        path = file("".join(f"{i:.0f} {j:.0f} {x}\n" for i, j, x in table))
        assert cd.read_matrix(path).matrix.to_numpy().tolist() == table


@pytest.mark.parametrize(
    ("content", "empty"),
    [
        ("tag,u,v\n,1.5,2\n,3,4.5\n", "tag"),
        ("u;v;remark;by\n1,5;2;;\n3;4,5;;\n", "remark, by"),
        ("u,w,v,kind\n1.5,NA,2,a\n3,,4.5,b\n", "w"),
        ("1.5,,2\n3,,4.5\n", "2"),
    ],
)
@pytest.mark.parametrize("drop", [False, True])
def test_empty_columns_are_left_out(file, content, empty, drop):
    table, summary = cd.read_matrix(file(content), drop_missing=drop)
    assert table.to_numpy().tolist() == [[1.5, 2], [3, 4.5]]
    assert f"left out as empty: {empty}" in summary


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("u,w\n1,\n2,\n", {"columns": "u,w"}, "correct it, or choose other --columns"),
        ("u,w\n1,inf\n2,inf\n", {}, "holds 'inf'"),
        ("1 - 2\n3 - 5\n", {}, "may be one value"),
        ("land,,1990,2000\nA,,1.5,2\nB,,5,1\n", {}, "--header"),
    ],
)
def test_empty_columns_hide_no_fault(file, content, options, message):
    with pytest.raises(cd.InputError, match=message):
        cd.read_matrix(file(content), **options)


def test_an_empty_column_of_nodes_asks_for_columns(file):
    path = file("1,,2\n2,,3\n3,,4\n4,,1\n")
    with pytest.raises(cd.InputError, match="is empty: name the nodes' --columns"):
        cd.read_graph(path)
    assert cd.read_graph(path, columns="1,3").graph.number_of_edges() == 4


def test_a_column_that_fills_late_is_not_empty(file, monkeypatch):
    monkeypatch.setattr(bulk, "BULK_BYTES", 0)
    text = "u,w\n" + "1.25,\n" * 15_000
    assert cd.read_matrix(file(text)).matrix.shape == (15_000, 1)
    table = cd.read_matrix(file(text + "3,4\n"), drop_missing=True).matrix
    assert table.to_numpy().tolist() == [[3, 4]]


BODY = "u,v,w\n.5,1,2\n.25,3,4\n1.5,5,2\n2.5,1,1\n"


@pytest.mark.parametrize("top", ["4", "4,3", "3,4", "4,3,12", "# by hand\n4,,"])
def test_a_count_above_a_header_is_skipped(file, top):
    table, summary = cd.read_matrix(file(f"{top}\n{BODY}"))
    assert table.equals(cd.read_matrix(file(BODY)).matrix) and "counts the rows" in summary


@pytest.mark.parametrize(
    "content", [f"5,3\n{BODY}", f"4,rows\n{BODY}", "4,2,red\n" + BODY[6:], "3,4\n" + BODY[6:]]
)
def test_other_counts_name_skip(file, content):
    with pytest.raises(cd.InputError, match="--skip 1"):
        cd.read_matrix(file(content))
    assert cd.read_matrix(file(content), skip=1).matrix.shape == (4, 3)


def test_a_damaged_first_row_is_no_count(file):
    with pytest.raises(cd.InputError, match=r"choose other --columns$"):
        cd.read_matrix(file("1,1,NA\n2,1,.5\n2,2,.7\n"))


def test_a_count_that_fits_the_table_gets_a_note(file):
    assert "--skip 1" in cd.read_matrix(file("2 3\n.5 1\n.25 3\n1.5 5\n")).summary


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("3 2\nu v\n1 2\n2 3\n", [(1, 2), (2, 3)]),
        ("3,2\nsource,target\nP,Q\nQ,R\n", ["PQ", "QR"]),
        ("3\nP,Q,R\n0,1,0\n1,0,1\n0,1,0\n", ["PQ", "QR"]),
        ("1 2\nP Q\n1 P\n2 Q\n", ["12", "PQ", "1P", "2Q"]),
    ],
)
def test_a_count_above_a_graph_s_header(file, content, edges):
    graph = cd.read_graph(file(content)).graph
    assert set(map(frozenset, graph.edges)) == set(map(frozenset, edges))


@pytest.mark.parametrize(
    ("values", "first", "noted"),
    [
        ([6001, 6003, 6007, 6011, 6013], True, True),
        ([17, 5, 230, 41, 8], True, True),
        ([90210, 10001, 60614, 73301, 33101], False, True),
        ([1, 2, 3, 4, 5], False, True),
        ([3, 1, 3, 2, 7], True, False),
        ([23, 61, 35, 19, 44], False, False),
        ([6001.5, 6003, 6007, 6011, 6013], True, False),
    ],
)
def test_keys_are_judged_by_their_values(file, values, first, noted):
    rows = [("zq", "x"), *((value, i / 8) for i, value in enumerate(values))]
    path = file("".join("{},{}\n".format(*(row if first else row[::-1])) for row in rows))
    table, summary = cd.read_matrix(path)
    assert table["zq"].tolist() == values and ("column zq may be an id" in summary) == noted
    assert "may be an id" not in cd.read_matrix(path, columns="zq,x").summary


def test_many_columns_of_counts_are_no_keys(file):
    text = "id,u,v,w,x\n1,1200,5100,3300,.5\n2,1900,4800,3400,.7\n3,1500,6000,3900,.1\n"
    assert "may be an id" not in cd.read_matrix(file(text)).summary


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("% a grid\nfunction mpc = two\nmpc.branch = [\n 1 2 0.1;\n];\n", "MATPOWER"),
        ("0 3 towns ID\n7 1\n8\n8 2\n7 9\n9 1\n8\n", "format that is not read"),
        ("3\n7 1\n8\n8 2\n7 9\n9 1\n8\n", "format that is not read"),
        ("5 5\n2 3 4\n1 3\n1 2\n1 5\n4\n", "format that is not read"),
        ("[grid]\nbuses=3\nlines=2\n", "format that is not read"),
    ],
)
@pytest.mark.parametrize("read", [cd.read_graph, cd.read_matrix])
def test_other_formats(file, read, content, message):
    with pytest.raises(cd.InputError, match=message):
        read(file(content))


def test_one_damaged_line_is_no_other_format(file):
    with pytest.raises(cd.InputError, match=r"line 3 has 3 cells.*above the table$"):
        cd.read_graph(file("1 2\n2 3\n3 4 5\n4 5\n"))
