"""The Arrow batch UDF that extracts compound nouns from papers."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import pyarrow as pa

from kq.udfs.text.lemmas import singular
from kq.udfs.text.tagging import is_noun, lexicon, sentences, tag_sentence

MENTIONS = pa.schema({"paper": pa.string(), "compound": pa.string(), "noun": pa.string()})

# Over the letters of `_word_class`. An adjective may follow a singular noun, as in "primary care medical
# record", but after a plural it starts another phrase, as in "gives patients good care".
_PHRASE = re.compile("[AN]*[NP]+")
# These count, compare or point, and are no part of a concept's name.
_DETERMINING = re.compile(
    "other|such|same|own|only|several|many|much|few|various|different|certain|numerous|further|additional"
    "|former|latter|last|next|previous|present|recent|following|respective|overall|important|possible"
)


class Phrase(NamedTuple):
    words: str
    nouns: tuple[str, ...]


def find_mentions(papers: Iterable[pa.RecordBatch], whole_phrases: bool) -> Iterator[pa.RecordBatch]:
    """Map batches of `id, title, abstract` to `MENTIONS`: a row for each noun of each compound of each paper.

    The signature is the one that Spark's `mapInArrow` calls.
    """
    find = phrases if whole_phrases else compounds
    for batch in papers:
        rows = []
        for paper in batch.select(["id", "title", "abstract"]).to_pylist():
            found = (*find(paper["title"] or ""), *find(paper["abstract"] or ""))
            links = sorted({(phrase.words, noun) for phrase in found for noun in phrase.nouns})
            rows += [{"paper": paper["id"], "compound": words, "noun": noun} for words, noun in links]
        yield pa.RecordBatch.from_pylist(rows, MENTIONS)


def compounds(text: str) -> Iterator[Phrase]:
    """Every two adjacent nouns of one sentence, lower-cased and singular."""
    for tokens in sentences(text):
        for _, first, second in noun_pairs(tokens):
            yield Phrase(f"{first} {second}", (first, second))


def noun_pairs(tokens: list[str]) -> Iterator[tuple[int, str, str]]:
    """The position and the two lemmas of each pair of adjacent nouns."""
    for position, ((first, first_tag), (second, second_tag)) in enumerate(pairwise(tag_sentence(tokens))):
        if is_noun(first_tag) and is_noun(second_tag):
            yield position, _lemma(first), _lemma(second)


def phrases(text: str) -> Iterator[Phrase]:
    """Every whole run of two or more adjectives and nouns that ends in a noun."""
    for tokens in sentences(text):
        tagged = tag_sentence(tokens)
        for run in _PHRASE.finditer("".join(_word_class(*each) for each in tagged)):
            if len(run[0]) > 1:
                words = [
                    word.lower() if kind == "A" else _lemma(word)
                    for (word, _), kind in zip(tagged[run.start() : run.end()], run[0], strict=True)
                ]
                nouns = (word for word, kind in zip(words, run[0], strict=True) if kind != "A")
                yield Phrase(" ".join(words), tuple(nouns))


def _word_class(word: str, tag: str) -> str:
    """A for an adjective, N for a noun, P for a plural noun, and a dash for anything else."""
    if is_noun(tag):
        return "P" if tag.endswith("S") else "N"
    return "A" if tag == "JJ" and not _DETERMINING.fullmatch(word.lower()) else "-"


@lru_cache(maxsize=1 << 17)
def _lemma(word: str) -> str:
    """A word that still has its capital is a name, and Wilms is not the plural of Wilm."""
    return word.lower() if word.istitle() else singular(word, lexicon())
