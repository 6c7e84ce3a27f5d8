"""PubMed's XML, from E-utilities or from the baseline and update files."""

from collections.abc import Iterator
from itertools import starmap
from xml.etree.ElementTree import Element

from kq.engine.io.readers.findings import Findings, at_line
from kq.engine.io.readers.formats.safe_xml import parts
from kq.engine.io.readers.papers.paper import Paper, Withdrawal, one_line, year_in
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.values.numbers import whole_number
from kq.errors import Error

_RECORDS = {"MedlineCitation", "BookDocument", "DeleteCitation", "DeleteDocument"}
_SETS = {"PubmedArticleSet", "PubmedBookArticleSet", "MedlineCitationSet"}
_TITLES = (".//ArticleTitle", ".//VernacularTitle", ".//BookTitle")
_DATES = (".//PubDate/Year", ".//PubDate/MedlineDate", ".//ArticleDate/Year")


def read(source: Source, encoding: str | None, findings: Findings) -> Iterator[Paper | Withdrawal]:
    is_pubmed = False
    for record, line, _ in parts(source, _RECORDS, _SETS, encoding):
        is_pubmed = True
        if record.tag in _SETS:
            continue
        ids = [(text, _version(pmid)) for pmid in record.findall("PMID") if (text := _text(pmid))]
        if record.tag.startswith("Delete"):
            yield from starmap(Withdrawal, ids)
        elif ids:
            (pmid, version), year = ids[0], year_in(_first(record, _DATES))
            mesh = list(map(_text, record.findall("MeshHeadingList/MeshHeading/DescriptorName")))
            yield Paper(pmid, _first(record, _TITLES), _abstract(record), year, mesh or None, version)
        else:
            findings.bad.add(line, "The article has no PMID")
    if not is_pubmed:
        raise Error(
            "This XML file holds no PubMed articles",
            at_line(source.path, 1),
            "LOAD NOUN GRAPH reads PubMed XML, MEDLINE text, or a table of id, title and abstract.",
        )


def _version(pmid: Element) -> int:
    return whole_number(pmid.get("Version", "").strip()) or 1


def _abstract(record: Element) -> str | None:
    """OtherAbstract is a translation or a summary, so it is only a fallback, and only if in English."""
    others = [other for other in record.findall("OtherAbstract") if other.get("Language", "eng") == "eng"]
    for abstract in [*record.iter("Abstract"), *others]:
        if text := "\n\n".join(map(_text, abstract.findall("AbstractText"))).strip():
            return text
    return None


def _first(record: Element, paths: tuple[str, ...]) -> str | None:
    return next((text for path in paths for found in record.findall(path) if (text := _text(found))), None)


def _text(element: Element) -> str:
    """With the text of inline markup, such as <i> and <sub>."""
    return one_line("".join(element.itertext()))
