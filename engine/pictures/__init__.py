"""Drawings of graphs and charts of tables."""
