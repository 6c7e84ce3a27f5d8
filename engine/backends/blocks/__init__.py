"""Builds the blocks of udfs/blocks from rows, and runs their programs. Only the carrying of mail is Spark's."""
