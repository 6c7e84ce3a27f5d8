"""Streams XML. Entities are never expanded, and nothing that a document points to is fetched."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple, NoReturn
from xml.etree.ElementTree import Element, SubElement
from xml.parsers import expat

from kq.engine.io.readers.findings import EmptyFileError, at_line
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.text import MAX_LINE_BYTES, count_lines, find_encoding, utf8_chunks
from kq.errors import Error

MAX_XML_DEPTH = 256

_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


class Streamed(NamedTuple):
    element: Element
    line: int
    container: Element  # The nearest enclosing container, without children, or a blank element.


def parts(
    source: Source, tags: Collection[str], containers: Collection[str] = (), encoding: str | None = None
) -> Iterator[Streamed]:
    """Yield each element in `tags` at its end tag, and each in `containers` at its start tag.

    A yielded element is not also a child of the one around it. Namespace prefixes are removed. Other
    elements are discarded, so memory does not grow with the file.
    """
    if not source.head.strip():
        raise EmptyFileError(source.path)
    stream = _Stream(source.path, tags, containers)
    chunks = utf8_chunks(source, find_encoding(source, encoding) or _declared_encoding(source))
    yield from stream.feed(_declare_standalone(next(chunks)))
    for chunk in chunks:
        yield from stream.feed(chunk)
    yield from stream.feed(b"", final=True)


def _declare_standalone(start: bytes) -> bytes:
    """Without standalone="yes", Expat silently drops an entity that an unread DTD might define."""
    if b"<!DOCTYPE" not in start:
        return start
    declaration = re.match(rb"<\?xml\s[^>]*>|", start)
    assert declaration
    lines = b"\n" * count_lines(declaration[0])
    return b'<?xml version="1.0" standalone="yes"?>' + lines + start[declaration.end() :]


def _declared_encoding(source: Source) -> str | None:
    declared = _DECLARED_ENCODING.match(source.head)
    name = declared[1].decode().lower() if declared else "utf-8"
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    return None if name.startswith("utf") else name


class _Stream:
    def __init__(self, path: str, tags: Collection[str], containers: Collection[str]) -> None:
        self._path, self._tags, self._container_tags = path, tags, containers
        self._open: list[tuple[Element | None, int, Element]] = [(None, 0, Element(""))]
        self._text: list[str] = []
        self._finished: list[Streamed] = []
        self._bytes_fed = self._text_length = 0
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = parser.specified_attributes = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def feed(self, data: bytes, final: bool = False) -> list[Streamed]:
        try:
            self._parser.Parse(data, final)
        except expat.ExpatError as error:
            place = at_line(self._path, error.lineno)
            if final and error.code in _CUT_SHORT:
                raise Error("The file is truncated: it ends inside an XML element", place) from None
            if expat.ErrorString(error.code) == expat.errors.XML_ERROR_UNDEFINED_ENTITY:
                self._refuse_entity()
            cause = f"{expat.ErrorString(error.code)}, at column {error.offset + 1}"
            hint = "Write & as &amp; and < as &lt;. If the file is not UTF-8, name its ENCODING."
            raise Error(f"This is not valid XML: {cause}", place, hint if "token" in cause else "") from None
        self._bytes_fed += len(data)
        if self._bytes_fed - self._parser.CurrentByteIndex > MAX_LINE_BYTES:
            self._refuse(f"An XML tag is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
        finished, self._finished = self._finished, []
        return finished

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) > MAX_XML_DEPTH:
            self._refuse(f"XML elements are nested past the depth limit of {MAX_XML_DEPTH}")
        tag, line = name.rpartition(":")[2], self._parser.CurrentLineNumber
        parent, _, container = self._open[-1]
        self._text_length = 0
        if self._text:
            self._attach_text(parent)
        element = None
        if tag in self._tags:
            element = Element(tag, attributes)
        elif tag in self._container_tags:
            self._finished.append(Streamed(Element(tag, attributes), line, container))
            container = self._finished[-1].element
        elif parent is not None:
            element = SubElement(parent, tag, attributes)
        self._open.append((element, line, container))

    def _end(self, _name: str) -> None:
        element, line, container = self._open.pop()
        self._text_length = 0
        if self._text:
            self._attach_text(element)
        if element is not None and element.tag in self._tags:
            self._finished.append(Streamed(element, line, container))

    def _characters(self, text: str) -> None:
        self._text_length += len(text)
        if self._text_length > MAX_LINE_BYTES:
            self._refuse(f"An XML text is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
        if self._open[-1][0] is not None:
            self._text.append(text)

    def _attach_text(self, element: Element | None) -> None:
        assert element is not None
        text = "".join(self._text)
        self._text.clear()
        if len(element):
            element[-1].tail = text
        else:
            element.text = text

    def _refuse_entity(self, *_details: object) -> NoReturn:
        self._refuse(
            "The file has an XML entity of its own, and kq never expands or fetches entities",
            "Write the text in its place, or a character's number, as in &#233;.",
        )

    def _refuse(self, message: str, hint: str = "") -> NoReturn:
        raise Error(message, at_line(self._path, self._parser.CurrentLineNumber), hint)
