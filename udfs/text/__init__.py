"""Part-of-speech tagging and lemmatization for the noun graph."""
