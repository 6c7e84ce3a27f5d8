"""Triangles, cores, PageRank and communities."""
