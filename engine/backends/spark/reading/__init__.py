"""LOAD on Spark. The driver looks at the start of each file, and the executors read it.

statements   the way in, which falls back on the local reader
inputs       sniffs the files, and decides whether the executors can read them
files        lists and opens files, through Spark where they are URLs
delimited    text and CSV, with `splits` as the part that runs on the executors
parquet      Parquet
delta        Delta tables
frames       the rules for ids and weights, on typed rows
dialects     Neo4j's and KONECT's rules, and what only the driver can read
sides        lone vertices and BIPARTITE
spellings    dates, numbers, and ids spelt as floats
census       a large graph's vertices, and the number of its distinct edges
assembling   one consistent graph of what was read
"""
