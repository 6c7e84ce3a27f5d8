"""PubMed's "Abstract (text)" export: paragraphs of citation, title, authors and abstract, and then the PMID."""

import re
from collections.abc import Iterator

from kq.engine.io.readers.findings import Findings
from kq.engine.io.readers.papers.paper import Paper, one_line, year_in
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.text import Lines

_PMID = re.compile(r"PMID: ([0-9]+)\s*(?:\[[^\]]*\]\s*)?")
_NUMBERED = re.compile(r"\A[0-9]+\. ")
_CITATION_DATE = re.compile(r"\. ((?:1[5-9]|2[01])[0-9]{2})\b")
_BESIDE_THE_ABSTRACT = re.compile(
    r"\[Article in |Author information:|Collaborators:|In: |(?:DOI|PMCID): |©|Copyright\b|\([cC]\) ?[12][0-9]{3}"
    r"|Published by |This article is protected by copyright|Conflict of interest statement:|RETRACTED ARTICLE$"
    r"|(?:Comment|Erratum|Update|Retraction|Republished|Corrected and republished|Expression of concern"
    r"|Summary for patients) (?:in|on|for|of|from)\b(?: |:|$).{0,200}\b[12][0-9]{3}\b"
)


def is_abstract_text(text: str) -> bool:
    """Whether the start of a file is paragraphs, with a PMID on a line of its own."""
    paragraphs = re.split(r"(?:\r\n|\n|\r(?!\n)){2}", text.strip(), maxsplit=1)
    is_prose = len(paragraphs) > 1 and "\t" not in paragraphs[0] and ". " in paragraphs[0][:1000] + " "
    return is_prose and any(map(_PMID.fullmatch, text.splitlines()))


def read(source: Source, encoding: str | None, findings: Findings) -> Iterator[Paper]:
    record: list[str] = []
    start, follows_a_record = 1, False
    for line, paragraph in _paragraphs(Lines(source, encoding)):
        text = one_line(" ".join(paragraph))
        if pmid := next(filter(None, map(_PMID.fullmatch, paragraph)), None):
            yield _paper(pmid[1], record)
            record, follows_a_record = [], True
        elif record or not follows_a_record or _NUMBERED.match(text):  # Notes may follow the PMID.
            start = start if record else line
            record.append(text)
    if record:
        findings.bad.add(start, "The record has no PMID", "The file may be truncated.")


def _paragraphs(lines: Lines) -> Iterator[tuple[int, list[str]]]:
    paragraph: list[str] = []
    for number, line in lines:
        if line.strip():
            paragraph.append(line.strip())
        elif paragraph:
            yield number - len(paragraph), paragraph
            paragraph = []
    if paragraph:
        yield lines.last + 1 - len(paragraph), paragraph


def _paper(pmid: str, record: list[str]) -> Paper:
    record = [_NUMBERED.sub("", text) for text in record[:1]] + record[1:]
    book = next((text for text in record[1:3] if text.startswith("In: ")), None)
    kept = [text for text in record if not _BESIDE_THE_ABSTRACT.match(text)]
    # A chapter starts with its title, and its citation comes after the authors.
    citation = book or (kept.pop(0) if kept else "")
    date = _CITATION_DATE.search(citation)
    title = kept[0] if kept else None
    return Paper(pmid, title, "\n\n".join(kept[2:]) or None, year_in(date[1] if date else citation))
