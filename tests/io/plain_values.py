"""What the readers give, as plain Python, to compare with what a test expects."""

from kq.engine.io.readers.reading import GraphFiles


def read_graph(pattern, options):
    return GraphFiles(pattern, options).graph()


def rows(table):
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def notices_of(graph):
    return " ".join(graph.notices)
