"""Decisions that take the whole file: its delimiter, its nodes, its repeats and its ids."""

import csv
import io
import json

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cirqdpp as cd
from cirqdpp.cli import main

TRIANGLE = {frozenset(pair) for pair in ((1, 2), (2, 3), (1, 3))}


def edges(graph):
    return {frozenset(edge) for edge in graph.edges()}


@given(
    st.sampled_from(",;\t|"),
    st.sampled_from(",;|"),
    st.sampled_from(
        ["{}{}{}", "p{1} q", "red{1}big{1}old", "{0}{1}{2}{1}7{1}8", "K={0}{1}P({2} 2)"]
    ),
    st.sampled_from([3, 400]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC]),
)
def test_a_mark_inside_cells_is_no_delimiter(
    tmp_path_factory, delimiter, inner, note, rows, quoting
):
    values = np.random.default_rng(0).integers(1, 99, (rows, 2))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting)
    writer.writerow(["name", "x", "y", "note"])
    writer.writerows(
        [f"n{i}", *row, note.format(i + 10, inner, 20)] for i, row in enumerate(values.tolist())
    )
    (path := tmp_path_factory.mktemp("table") / "input").write_text(stream.getvalue())
    table = cd.read_matrix(path, columns="x,y").matrix
    assert table.to_numpy().tolist() == values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Results, by year, in tonnes\n1,5;2,5\n3,5;4,5\n5,5;6,5\n",
        "Via Roma, 1;1,5;2,5\nVia Roma, 2;3,5;4,5\nVia Po, 3;5,5;6,5\n",
        "1,5 2,5\n3,5 4,5\n5,5 6,5\n",
        "who;x;y\nDoe, J;1,5;2,5\nRoe, K;3,5;4,5\nPoe, L;5,5;6,5\n",
        "name x y ref\na 1.5 2.5 10;20\nb 3.5 4.5 30;45\nc 5.5 6.5 50;61\n",
        'x,y,note\n1.5,2.5,"p;\nq;r"\n3.5,4.5,"s;t"\n5.5,6.5,"u;v"\n',
    ],
)
def test_dialects(file, text):
    assert cd.read_matrix(file(text)).matrix.to_numpy().tolist() == [
        [1.5, 2.5],
        [3.5, 4.5],
        [5.5, 6.5],
    ]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name,bus0,bus1,x", "{i},{u},{v},0.{i}"),
        ("UID,From Bus,To Bus,X", "L{i},{u},{v},0.{i}"),
        ("id,kv,fbus,tbus", "{i},380,{u},{v}"),
        ("kind,bus_to,bus_from", "cable,{u},{v}"),
        ("line_id,from_kv,to_kv,from_bus,to_bus", "{i}0,380,380,{u},{v}"),
        ("link,lat1,lat2,nodeA,nodeB", "{i},4.{u},4.{v},{u},{v}"),
        ("code,status,here,there", "L{i},on,{u},{v}"),
        ("year,exporter,importer,tonnes", "1999,{u},{v},{i}00"),
        ("city1,people1,city2,people2", "{u},{u}000,{v},{v}001"),
        ("osmid,name,u,v", "7{i},road {i},{u},{v}"),
        ("user,friend,start_time,end_time", "{u},{v},1{v},1{u}"),
        ("user,friend,score1,score2", "{u},{v},1{v},1{u}"),
        ("id,from_node_id,to_node_id,cost", "{i},{u},{v},{i}"),
        ("circuit,here,there", "L{i},{u},{v}"),
        ("name,bus0,bus1,bus2", "L{i},{u},{v},{u}"),
        ("airline,source airport,destination airport,stops", "KL,{u},{v},0"),
        (",name,from_bus,to_bus,length_km", "{i},,{u},{v},0.5"),
        ("l_id,v_id_1,v_id_2,wkt", "{i},{u},{v},'SRID=4326;LINESTRING(9.{u} 52,9.{v} 53)'"),
        ("home,away,pts1,pts2", "{u},{v},1{v},1{u}"),
        ("gene_a,gene_b,start,end", "{u},{v},{i}00,{i}50"),
        ("osmid,highway,length,u,v", "7,primary,1.5,{u},{v}"),
        ("employee,mentor,year1,year2", "{u},{v},200{u},200{v}"),
        ("name,manager,floor1,floor2", "{u},{v},{i}0,{i}0"),
        ("line,from_bus,to_bus,start,end", "L{i},{u},{v},199{i},200{i}"),
        ("person_a,person_b,from,to", "{u},{v},Mar 201{i},Jun 202{i}"),
        ("i,k,j", "{u},{v},{i}0"),
    ],
)
def test_the_two_ends_are_found(file, header, row):
    rows = [row.format(i=i, u=u, v=v) for i, (u, v) in enumerate([(2, 1), (3, 2), (1, 3)], 1)]
    assert edges(cd.read_graph(file("\n".join([header, *rows]))).graph) == TRIANGLE


def test_a_table_of_names_alone_has_its_header_found(file):
    graph = cd.read_graph(file("name,bus0,bus1\nnorth,A,B\nsouth,B,C\neast,C,A\n")).graph
    assert sorted(graph) == ["A", "B", "C"]


ROADS = "u,v,length\na,b,10\nb,a,10.000000000000002\nb,c,4\nc,a,5\n"


def test_opposite_arcs_are_one_street(file):
    assert cd.read_graph(file(ROADS), weight="length").graph.size("weight") == 19
    parallel = file(ROADS + "a,b,12\nb,a,12\nb,c,4\n")
    with pytest.raises(cd.InputError, match="--repeats pair"):
        cd.read_graph(parallel, weight="length")
    graph = cd.read_graph(parallel, weight="length", repeats="pair").graph
    assert sorted(weight for *_, weight in graph.edges(data="weight")) == [4, 4, 5, 10, 12]
    assert cd.read_graph(parallel, repeats="pair").graph.number_of_edges() == 5


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph])
def test_adjacency_json(file, kind):
    graph = kind([(1, 2, {"w": 2}), (2, 3, {"w": 3}), (3, 1, {"w": 4})])
    found = cd.read_graph(file(json.dumps(nx.adjacency_data(graph))), weight="w").graph
    assert edges(found) == TRIANGLE and found.size("weight") == 9


def test_true_is_a_bare_weight(file):
    for text in ("1 2 5\n2 3 7\n3 4 1\n4 1 1\n", "from,to,Weight\n1,2,5\n2,3,9\n"):
        assert cd.read_graph(file(text), weight=True).graph.size("weight") == 14
        assert not nx.is_weighted(cd.read_graph(file(text), weight=False).graph)


def test_two_kinds_of_node(file):
    path = file(",u1,u2,u3\nm1,1,1,0\nm2,0,1,1\n")
    with pytest.raises(cd.InputError, match="--format biadjacency"):
        cd.read_graph(path)
    graph = cd.read_graph(path, format="biadjacency").graph
    assert sorted(graph.edges) == [("m1", "u1"), ("m1", "u2"), ("m2", "u2"), ("m2", "u3")]
    assert len(cd.read_graph(file("1 1 0\n0 1 1\n"), format="biadjacency").graph) == 5


def test_no_id_is_a_feature(file):
    text = (
        "index,meter_id,lat,zoneId,lon\n0,501,48.1,7,11.3\n1,498,48.9,7,11.2\n2,499,48.1,8,12.1\n"
    )
    table, summary = cd.read_matrix(file(text))
    assert list(table) == ["lat", "lon"] and "meter_id holds ids" in summary


def test_a_table_of_ids_alone_keeps_them(file):
    text = "user_id,item_id,shop_id\n5,7,2\n5,8,3\n6,7,3\n"
    assert list(cd.read_matrix(file(text)).matrix) == ["user_id", "item_id", "shop_id"]
    table = cd.read_matrix(file(text.replace("5,8", "9,8"))).matrix
    assert list(table) == ["item_id", "shop_id"] and list(table.index) == [5, 9, 6]


def test_a_parquet_column_of_vectors(tmp_path, capsys):
    path, vectors = tmp_path / "e.parquet", [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
    frame = pd.DataFrame({"id": list("abc"), "score": [1, 2, 9.0], "vector": vectors})
    frame.assign(tags=[[1], [2, 3], []]).to_parquet(path)
    table, summary = cd.read_matrix(path, index="id")
    assert table.to_numpy().tolist() == vectors and "left out: score, tags" in summary
    assert cd.read_matrix(path, columns="vector,score").matrix.shape == (3, 3)
    flags = "--index id --kernel cosine --quality score -k 1"
    assert main(["greedy", "--matrix", str(path), *flags.split()]) == 0
    assert capsys.readouterr().out == '["c"]\n'
    frame.assign(other=[[1, 2], None, [3, 4]]).to_parquet(path)
    with pytest.raises(cd.InputError, match="--columns vector, other"):
        cd.read_matrix(path)
    assert cd.read_matrix(path, columns="other", drop_missing=True).matrix.index.tolist() == [0, 2]


@pytest.mark.parametrize("far", ["XFD1048576", "XFD1000", "Z1000000"])
def test_a_workbook_with_two_cells_far_apart(tmp_path, far):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[far] = 1, 2
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(cd.LimitError, match="cells"):
        cd.read_matrix(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    "header",
    [
        "user,item,start_year,end_year",
        "user,item,rating,views",
        "store,product,q1,q2",
        "who,firm,valid_from,valid_to",
    ],
)
def test_two_kinds_of_node_stay_in_the_first_columns(file, header):
    graph = cd.read_graph(file(f"{header}\na,x,1,2\na,y,2,3\nb,y,3,1\n")).graph
    assert sorted(graph) == ["a", "b", "x", "y"]


def test_vectors_of_several_lengths(tmp_path):
    frame = pd.DataFrame({"score": [1, 2.0], "vector": [[0.5, 1.5], [0.5]]})
    frame.to_parquet(path := tmp_path / "e.parquet")
    with pytest.raises(cd.InputError, match="from 1 to 2 entries"):
        cd.read_matrix(path)
    assert cd.read_matrix(path, columns="score").matrix.shape == (2, 1)


def test_ids_that_are_written_as_floats(file):
    table = cd.read_matrix(file("meter_id,lat\n501.0,48.1\n498.0,48.9\n499.0,47.5\n")).matrix
    assert list(table) == ["lat"]


def test_no_row_of_names_is_an_edge(file):
    text = "Line,Ends,,Data\nUID,From Bus,To Bus,X\nL1,1,2,0.1\nL2,2,3,0.2\nL3,3,1,0.3\n"
    assert edges(cd.read_graph(file(text)).graph) == TRIANGLE
    assert not cd.read_graph(file("UID,From Bus,To Bus,X\n")).graph


@pytest.mark.parametrize("header", ["user,item,stars", "user_id,item_id,stars", "name,item,rating"])
def test_distinct_nodes_are_no_ids_of_rows(file, header):
    graph = cd.read_graph(file(f"{header}\n101,1,3\n102,2,1\n103,3,2\n")).graph
    assert sorted(graph.edges) == [(101, 1), (102, 2), (103, 3)]


def test_buses_that_are_named_like_the_columns(file):
    text = "name,bus0,bus1,x\nL1,bus0,bus1,0.1\nL2,bus1,bus2,0.1\n"
    assert sorted(cd.read_graph(file(text)).graph) == ["bus0", "bus1", "bus2"]


def test_a_tntp_road_network(file):
    rows = "".join(f"\t{u}\t{v}\t900.5\t6\t;\n" for u, v in [(1, 2), (2, 1), (2, 3), (3, 1)])
    text = (
        "<NUMBER OF NODES> 3\n<END OF METADATA>\n\n~\tinit_node\tterm_node\tcapacity\tlength\t;\n"
    )
    graph = cd.read_graph(file(text + rows), weight="length").graph
    assert edges(graph) == TRIANGLE and graph.size("weight") == 18


@pytest.mark.parametrize(("mark", "inner"), ["\t,", ";,", "|,", ",;", ",|"])
def test_a_list_in_a_table_with_no_header(file, mark, inner):
    text = "g1 0.5 1+2+3\ng2 1.5 5+6+7\ng3 2.5 1+3+5\n".replace(" ", mark).replace("+", inner)
    assert cd.read_matrix(file(text)).matrix.to_numpy().tolist() == [[0.5], [1.5], [2.5]]


@pytest.mark.parametrize(
    "text", ["site,a,b,c\n101,1,1,0\n102,0,1,1\n", ",a,b,c\nx,1.0,1.0,0.0\ny,0.0,1.0,1.0\n"]
)
def test_other_tables_of_two_kinds_of_node(file, text):
    with pytest.raises(cd.InputError, match="--format biadjacency"):
        cd.read_graph(file(text))
    graph = cd.read_graph(file(text), format="biadjacency").graph
    assert (len(graph), graph.number_of_edges()) == (5, 4)


def test_a_flag_is_no_id_and_an_id_may_have_gaps(file):
    text = "age,has_id,parent_id,cluster_id\n31,1,,-1\n47,0,17,2\n25,1,12,2\n"
    assert list(cd.read_matrix(file(text)).matrix) == ["age", "has_id"]


def test_parquet_lists_beside_features(tmp_path):
    lists = {"vector": [[0.5, 1.5], []], "rgb": [[1, 2, 3]] * 2, "trace": [[0.5], [0.5, 1.5]]}
    frame = pd.DataFrame(lists | {"x": [5.0, 6], "y": [7.0, 8], "id": ["a", "b"]})
    frame.to_parquet(path := tmp_path / "e.parquet")
    assert list(cd.read_matrix(path, columns=[4, 5]).matrix) == ["x", "y"]
    table = cd.read_matrix(path, columns=[1], index=6, drop_missing=True).matrix
    assert table.to_numpy().tolist() == [[0.5, 1.5]] and list(table.index) == ["a"]
    frame.drop(columns="vector").to_parquet(path)
    assert list(cd.read_matrix(path).matrix) == ["x", "y"]


@pytest.mark.parametrize(("mark", "inner"), ["\t|", "\t;", "\t,", ";|", ";,", "|,", ",|", ",;"])
@pytest.mark.parametrize("node", ["gi+{}", "{}+ann", "sp+P{}+HUMAN", "4.{}+1.5"])
@pytest.mark.parametrize("extra", [[], ["0.5"], ["k+1"]])
def test_nodes_with_a_mark_in_their_ids(file, mark, inner, node, extra):
    name = node.replace("+", inner).format
    pairs = [(name(u), name(v)) for u, v in nx.wheel_graph(5).edges]
    text = "".join(mark.join([*pair, *extra]).replace("+", inner) + "\n" for pair in pairs)
    assert edges(cd.read_graph(file(text)).graph) == set(map(frozenset, pairs))


@pytest.mark.parametrize(("mark", "inner"), ["\t|", "\t,", ";|", ";,", "|,", ",|", ",;"])
def test_labels_with_a_mark_in_a_table_with_no_header(file, mark, inner):
    text = "gi+1 0.5 1.5\ngi+2 2.5 3.5\n".replace(" ", mark).replace("+", inner)
    assert cd.read_matrix(file(text)).matrix.to_numpy().tolist() == [[0.5, 1.5], [2.5, 3.5]]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("type_a,type_b,source,target", "{kinds},{u},{v}"),
        ("kind,class,start,end", "{kinds},{u},{v}"),
        ("from_zone,to_zone,from_bus,to_bus", "{kinds},{u},{v}"),
        ("x1,x2,from,to", "{i},{j},{u},{v}"),
    ],
)
def test_two_kinds_of_node_after_a_pair_of_attributes(file, header, row):
    pairs = list(nx.complete_bipartite_graph(2, 3).edges)
    rows = [
        row.format(i=i, j=i + 1, u=u, v=v, kinds=["user,org", "org,user"][i % 2])
        for i, (u, v) in enumerate(pairs)
    ]
    assert edges(cd.read_graph(file("\n".join([header, *rows]))).graph) == set(
        map(frozenset, pairs)
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [("person,friend,start,end", "{i}0,{i}5"), ("protein,partner,Source,Target", "survey,kinase")],
)
def test_columns_named_like_ends_may_describe_the_edges(file, header, row):
    pairs = [("ann", "bob"), ("bob", "cy"), ("cy", "ann")]
    rows = [f"{u},{v},{row.format(i=i)}" for i, (u, v) in enumerate(pairs, 1)]
    assert sorted(cd.read_graph(file("\n".join([header, *rows]))).graph) == ["ann", "bob", "cy"]


@pytest.mark.parametrize("mark", "\t;,")
@pytest.mark.parametrize(
    "label", ["{} Jan 2020", "Day {} Rep 1", "Alder 138 {}", "52.{} N 13.4 E", "gi|{}|ref|NP_1.1|"]
)
def test_numbers_inside_a_label_are_no_columns(file, mark, label):
    text = "".join(mark.join([label.format(i), f"{i}.5", "12"]) + "\n" for i in (1, 2))
    assert cd.read_matrix(file(text)).matrix.to_numpy().tolist() == [[1.5, 12], [2.5, 12]]


@pytest.mark.parametrize(
    ("row", "node"),
    [
        ("{u}\t{v}", "gi|{}|ref|NP_1.1|"),
        ("{u},{v}", "Alder 138 {}"),
        ("{u}\t{v}\t7.9 8.4 3.3", "Bus {}"),
        ("{u};{v};a|b", "chr1|{}00|999"),
        ("{u},{v},831;915", "TP{}"),
        ("{u};{v};a,b,c,d", "TP{}"),
        ("{u},\t{v}", "TP{}"),
    ],
)
def test_lists_and_long_names_in_an_edge_list_with_no_header(file, row, node):
    pairs = [(node.format(u), node.format(v)) for u, v in TRIANGLE]
    text = "".join(row.format(u=u, v=v) + "\n" for u, v in pairs)
    assert edges(cd.read_graph(file(text)).graph) == set(map(frozenset, pairs))


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("from_bus,to_bus,p_from_bus,p_to_bus\n1,2,10.5,-10.4\n1,2,11.5,-11.3\n", {1, 2}),
        ("up,down,diameter,material\n1.1,1.2,300,PVC\n1.2,1.3,450,clay\n", {"1.1", "1.2", "1.3"}),
        ("userId,movieId,tag1,tag2\n1,10,funny,dark\n1,20,dark,long\n", {1, 10, 20}),
    ],
)
def test_later_columns_that_only_resemble_ends(file, text, nodes):
    assert set(cd.read_graph(file(text)).graph) == nodes
