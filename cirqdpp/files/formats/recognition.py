"""Recognising a file's format from its content, before anything is read as a table."""

from __future__ import annotations

import re
import zipfile

from cirqdpp._choices import ARRAY_FORMATS, LAYOUTS
from cirqdpp.core.errors import InputError
from cirqdpp.files.reading import Reading
from cirqdpp.files.source import ZIP, Source, zip_format, zip_members

_BINARY = {
    "numpy": rb"\x93NUMPY",
    "parquet": rb"PAR1\x15",
    "mat": rb"MATLAB 5\.0 MAT-file|.{124}(\x00\x01IM|\x01\x00MI)"
    # Version 4 has no text, only a type, a shape, a flag and the length of a name.
    rb"|[\x00-\x34]\x00{3}.{8}[\x00\x01]\x00{3}[\x02-\x40]\x00{3}[A-Za-z]"
    rb"|\x00\x00[\x03\x04].{9}\x00{3}[\x00\x01]\x00{3}[\x02-\x40][A-Za-z]",
}

_EXPORT = "export it as CSV"
_UNPACK = "unpack it"
_BINARY_REFUSED = {
    rb"MATLAB 7\.3": ("a MATLAB v7.3 file", "save it with -v7"),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file, such as .xls", "save it as xlsx"),
    rb"\x80[\x02-\x05]|\(dp\d|\(lp\d|c(numpy|copy_reg)[\w.]*\n": (
        "a Python pickle",
        "pickles can run code, so save it as .npy or CSV",
    ),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT),
    rb"ARROW1\x00|FEA1\x00": ("a Feather (Arrow) file", "save it as Parquet"),
    rb"RD[XAB]\d\n|X\n\x00\x00\x00": ("an R data file (.rds or .RData)", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00": ("a Stata file", _EXPORT),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"Octave-1-[LB]": ("a binary Octave file", "save it with -v7"),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 archive", _UNPACK),
    rb"\x1f\x9d": ("a compress (.Z) archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar[\x00 ][0 ]": ("a tar archive", _UNPACK),
    rb"%PDF-": ("a PDF document", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": ("an image", "give a table of numbers"),
}

_LEADING_COMMENTS = r"\A(?:[ \t]*(?:[#%].*)?\n)*+[ \t]*+"
# The first match decides. Patterns are matched line by line, in any case.
_TEXT = {
    "mtx": r"%\s?MatrixMarket|^MatrixMarket[ \t]+matrix",
    "graphml": r"\A\s*<(?s:.*?)(?<=<)graphml\b",
    "gexf": r"\A\s*<(?s:.*?)(?<=<)gexf\b",
    "gml": r"^[ \t]*graph\s*\[\s*[^\d\s]",
    "pajek": r"^[ \t]*\*vertices[ \t]+\d",
    "dimacs": r"\A(?:(?:c\b.*)?\n)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$",
    "octave": r"\A# Created by Octave|^# name: .*\n# type: .*\n# (rows|nnz|ndims):"
    r"|^# name: .*\n(?:#.*\n)*+[^#]+^# name: ",
    "nodelink": r'\A\s*\{\s*"',
    "brackets": _LEADING_COMMENTS
    + r"(\w+[ \t]*=\s*)?([\w.]+\()?\[[\s\[]*[-+.\d]"
    # A label such as [0,10) has more cells after it.
    + r"(?![^\n\[\]]*[\])][^\n\[\]#]*([a-z]{2}|\d))",
}
_NETWORKX = _LEADING_COMMENTS + r"[^{\n]+[ \t,;|]\{(['\"].*)?\}[ \t]*$"

_TO_EDGES = "export it as GraphML or an edge list"
_TEXT_REFUSED = {
    r"\Aversion https://git-lfs": ("a Git LFS pointer", "fetch the file that it stands for"),
    r"\A\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table|head|body)\b": (
        "an HTML page",
        "download the raw file",
    ),
    r"\A\s*<(\?xml|!--|!doctype|\w+ xmlns)": ("XML other than GraphML or GEXF", _EXPORT),
    r"\A\s*\[\s*(\{|\[?\s*\")": ("JSON other than a node-link graph or lists of numbers", _EXPORT),
    r"\A\{\\rtf": ("an RTF document", "save it as plain text"),
    r'^[ \t]*(strict\s+)?(di)?graph\b[ \t]*("[^"\n]*"|\w*)\s*\{': ("Graphviz DOT", _TO_EDGES),
    r"\A\s*dl[\s,]+n[rcm]?\s*=?\s*\d": ("UCINET DL", _TO_EDGES),
    r"\A\s*nodedef>": ("GUESS GDF", _TO_EDGES),
    r"\A\s*\*node data": ("Netdraw VNA", _TO_EDGES),
    r"\A\s*LEDA\.GRAPH": ("a LEDA graph", _TO_EDGES),
    r"\A\(tlp ": ("a Tulip graph", _TO_EDGES),
    r"\A>>(graph|sparse|digraph)6<<": ("graph6 or sparse6", _TO_EDGES),
    r"\A#.*\n# GMT \w+ \w+ +\d": ("a NetworkX adjacency list", _TO_EDGES),
    r"^[ \t]*mpc\.(bus|branch)[ \t]*=": (
        "a MATPOWER case",
        "save the first two columns of mpc.branch as an edge list",
    ),
    r"^(NODE_COORD|EDGE_WEIGHT)_SECTION": ("a TSPLIB file", _EXPORT),
    r"\A.*\n[ \d]+\n[rcpi][suhzr][ae] {5,}\d+ +\d+ +\d": (
        "a Harwell-Boeing or Rutherford-Boeing matrix",
        "take its Matrix Market form",
    ),
    _LEADING_COMMENTS
    + r"[-+.,\d]+( +(qid|\d+):[-+.\de]+)*( +\d+:[-+.\de]+) *\n(?s:.*?) \d+:-?\d*\.\d": (
        "LIBSVM (SVMlight) data",
        "save it as a sparse .npz file",
    ),
}
_FLAGS = re.IGNORECASE | re.MULTILINE


def recognise(source: Source, reading: Reading) -> str:
    """The format that is given or found. Text of no other format is a "table".

    A format in `LAYOUTS` says how a table or array is laid out, whatever holds it.

    Raises:
        InputError: for a known format that is not read.
    """
    if reading.format and reading.format not in LAYOUTS:
        return reading.format
    if source.head.startswith(ZIP):
        with source.open() as stream:
            if name := zip_format(zip_members(zipfile.ZipFile(stream))):
                return name
    for name, pattern in _BINARY.items():
        if re.match(pattern, source.head, re.DOTALL):
            return name
    for pattern, (what, remedy) in _BINARY_REFUSED.items():
        if re.match(pattern, source.head, re.DOTALL):
            raise InputError(f"this is {what}, which is not read: {remedy}")
    if reading.format == "table":
        return "table"
    return _text_format(source.opening(reading).split("\n", reading.skip)[-1], reading)


def _text_format(text: str, reading: Reading) -> str:
    for name, pattern in _TEXT.items():
        if re.search(pattern, text, _FLAGS) and (not reading.format or name in ARRAY_FORMATS):
            return name
    if (
        reading.as_graph
        and "adjacency" not in (reading.format or "")
        and re.search(_NETWORKX, text, _FLAGS)
    ):
        return "networkx"
    for pattern, (what, remedy) in _TEXT_REFUSED.items():
        if not reading.format and re.search(pattern, text, _FLAGS):
            raise InputError(
                f"this is {what}, which is not read: {remedy}, or give --format table if it is one"
            )
    return "table"
