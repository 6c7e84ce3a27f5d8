"""Part-of-speech tagging, tuned to find the nouns in scientific prose.

TextBlob's pattern tagger gives each word its commonest tag in a lexicon of newspaper English, and guesses
the rest from their endings. The rules here correct its usual errors: headline capitals,
hyphenated terms, Latinate adjectives, and words that are both noun and verb.
"""

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.util import find_spec
from itertools import pairwise
from typing import Any

from kq.errors import missing_extra

# Any mark that is not inside a word is a token, and so keeps its neighbours from being adjacent.
_TOKEN = re.compile(r"[^\W_]+(?:(?:-|(?<=\d)[.,](?=\d)|'(?!s\b))[^\W_]+)*\+*|'s\b|\S")
_SENTENCE_BREAK = re.compile(r"(?<=[.?!:])\s+(?=[A-Z])|\n\s*\n")
_TYPOGRAPHY = str.maketrans({"\u2010": "-", "\u2011": "-", "\u2019": "'", "\u00ad": None})
_LATINATE_ADJECTIVE = re.compile(r"[a-z]{3,}(ic|lar|ary|tory|oid)")
_AFTER_A_NOUN = {"IN", "CC", "VBZ", "VBD", "VBP", "MD", ".", ",", ":", "(", ")"}
_OPENS_AN_OBJECT = {"DT", "JJ", "PRP", "PRP$"}
_USUAL_IN_SCIENCE = {"novel": "JJ", "situ": "FW", "vitro": "FW", "vivo": "FW", "von": "FW"}
_NOUN_MARKERS = {"a", "an", "the", "of", "its", "their", "our"}


def require_tagger() -> None:
    if find_spec("textblob") is None:
        raise missing_extra("LOAD NOUN GRAPH", "text")


@cache
def _pattern() -> Any:
    require_tagger()
    from textblob.en import parser

    return parser


@cache
def lexicon() -> Mapping[str, str]:
    """Each known word's commonest Penn Treebank tag."""
    return dict(_pattern().lexicon.items()) | _USUAL_IN_SCIENCE


def sentences(text: str) -> list[list[str]]:
    """The tokens of each sentence."""
    return [_TOKEN.findall(sentence) for sentence in _SENTENCE_BREAK.split(text.translate(_TYPOGRAPHY))]


def tag_sentence(tokens: list[str]) -> list[tuple[str, str]]:
    """Each token, truecased, with its Penn Treebank tag."""
    words = _truecase(tokens)
    tags = [
        "NNP" if _is_eponym(word, following) else _usual_tag(word)
        for word, following in pairwise([*words, "."])
    ]
    for index in range(1, len(words)):
        following = tags[index + 1] if index + 1 < len(tags) else "."
        tags[index] = _tag_in_context(words[index - 1].lower(), tags[index - 1], tags[index], following)
    return list(zip(words, tags, strict=True))


def is_noun(tag: str) -> bool:
    return tag.startswith("NN")


def _truecase(tokens: list[str]) -> list[str]:
    """Lower-case the capitals of first words and headlines, which the tagger would take for proper nouns."""
    long_words = [token for token in tokens if len(token) > 3 and token.isalpha()]
    capitalised = sum(word[0].isupper() for word in long_words)
    is_headline = len(long_words) > 1 and capitalised > 0.8 * len(long_words)
    if is_headline and all(word.isupper() for word in long_words):
        return [token.lower() if len(token) > 3 or token.lower() in lexicon() else token for token in tokens]
    words = list(tokens)
    for index, (token, following) in enumerate(pairwise([*tokens, "."])):
        if token.istitle() and len(token) > 1 and not _is_eponym(token, following.lower()):
            lowered = token.lower()
            if index == 0 or is_headline or _is_never_a_name(lowered):
                words[index] = lowered
    return words


def _is_eponym(token: str, following: str) -> bool:
    """Whether this is a name like those of "Graves disease", "Down syndrome" and "Wilms tumor"."""
    if not token.istitle():
        return False
    tag = _usual_tag(token.lower())
    if following in ("disease", "syndrome"):
        return tag == "NNS" or token == "Down"
    return tag == "NNS" and token.lower() not in lexicon() and is_noun(_usual_tag(following))


def _is_never_a_name(word: str) -> bool:
    tag = lexicon().get(word)
    return tag == "NNS" or (tag == "JJ" and word.endswith(("al", "ic", "ive")))


@lru_cache(maxsize=1 << 17)
def _usual_tag(word: str) -> str:
    tag: str = _pattern().find_tags([word], lexicon=lexicon())[0][1]
    if not any(character.isalpha() for character in word):
        return "SYM" if is_noun(tag) else tag
    if word in lexicon():
        return tag
    first, _, last = word.partition("-")
    if first and last:
        return _hyphenated_tag(first, last.rpartition("-")[2] or last)
    return "JJ" if _LATINATE_ADJECTIVE.fullmatch(word) else tag


def _hyphenated_tag(first: str, last: str) -> str:
    """The last part decides (T-cell, dose-dependent), unless the first makes a modifier (high-risk)."""
    if not last.isalpha() or len(last) == 1:  # A numbered name, such as IL-2.
        return "NN"
    last_tag = _usual_tag(last)
    is_modifier = first in lexicon() and not is_noun(_usual_tag(first))
    return last_tag if is_noun(last_tag) and not is_modifier and not first.isdigit() else "JJ"


def _tag_in_context(previous_word: str, previous: str, tag: str, following: str) -> str:
    if tag in ("VB", "VBP") and (previous_word in _NOUN_MARKERS or previous == "JJ"):
        return "NN"  # the increase
    if tag == "VBG" and previous in ("NN", "NNP") and following in _AFTER_A_NOUN:
        return "NN"  # gene silencing in
    if is_noun(tag) and (previous == "MD" or previous_word in ("we", "they")):
        return "VB"  # we report
    if (previous, tag) in (("NNS", "NN"), ("NN", "NNS")) and following in _OPENS_AN_OBJECT:
        return "VB"  # patients show a, gene encodes a
    return tag
