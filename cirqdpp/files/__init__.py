"""Reading matrices and graphs, and writing samples.

A file is recognised by `formats/recognition.py`, and only what is left is read as a table: lines,
then cells, then the header and the columns. Where a step has candidates, as for the delimiter or
the two ends of an edge, it scores each on the whole table. Each step adds its notes to one
`Reading`, and `tables/advice.py` adds likely causes, such as a count line or another format, to any
error.
"""
