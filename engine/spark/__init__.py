"""The cluster back end: Spark and GraphFrames."""
