"""The noun graph's vertices and edges, in SQL that DuckDB and Spark both accept.

`{papers}` has the columns of `PAPERS`, and `{mentions}` those of `MENTIONS`.
"""

VERTICES = """
    SELECT 'paper:' || id AS id, 'paper' AS kind, title AS label, year, mesh FROM {papers}
    UNION ALL SELECT 'compound:' || compound, 'compound', compound, NULL, NULL
    FROM (SELECT DISTINCT compound FROM {mentions}) AS compounds
    UNION ALL SELECT 'noun:' || noun, 'noun', noun, NULL, NULL
    FROM (SELECT DISTINCT noun FROM {mentions}) AS nouns
"""

EDGES = """
    SELECT DISTINCT 'paper:' || paper AS source, 'compound:' || compound AS target FROM {mentions}
    UNION ALL SELECT DISTINCT 'compound:' || compound, 'noun:' || noun FROM {mentions}
"""
