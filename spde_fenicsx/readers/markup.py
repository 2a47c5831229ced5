"""Parses XML, in whatever encoding it was saved."""

import re
from contextlib import suppress
from xml.etree import ElementTree
from xml.parsers import expat

from ..errors import InputError
from .faults import broken, shortened
from .text import decode

_CODE_PAGE = re.compile(r"(?i)iso|latin|windows|cp\d|gb|big5|shift|euc|koi")
_LONG_NAMESPACE = re.compile(r"""xmlns(?<=\sxmlns)[^\s=]*+\s*+=\s*+(?:"[^"]{300}|'[^']{300})""")


def parse(content: bytes, root_tag: str) -> ElementTree.Element:
    """The root element of an XML file, with the namespaces removed from all tags."""
    text = re.sub(r"<\?xml\s[^>]*>", "", _decoded(content), count=1)
    # The parser repeats entities, default attributes and namespaces at each use, without limit.
    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise InputError(
            "it defines XML entities or default attributes, which may expand without end. Write "
            "their values out, as `xmllint --noent --dtdattr --dropdtd` does for a file that you "
            "trust."
        )
    if _LONG_NAMESPACE.search(text):
        raise broken("the name of an XML namespace in it is far too long")
    try:
        root = _tree(text)
    except (ElementTree.ParseError, expat.ExpatError) as error:
        raise broken(f"it is not valid XML ({error})") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].rpartition(":")[2]
    if root.tag != root_tag:
        raise InputError(
            f"it is XML with the root <{shortened(root.tag)}>, not <{root_tag}>. Check the suffix."
        )
    return root


def _decoded(content: bytes) -> str:
    """The text as UTF-8 if it is valid as that, and otherwise in the encoding that it declares.

    Editors often save a file as UTF-8 and leave the old declaration in it.
    """
    text = decode(content)
    declared = re.match(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)""", content[:200])
    if declared and "\ufffd" in text and _CODE_PAGE.match(name := declared[1].decode()):
        with suppress(LookupError, UnicodeError):
            return decode(content.decode(name).encode())
    return text


def _tree(text: str) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        if error.code != expat.errors.codes[expat.errors.XML_ERROR_UNBOUND_PREFIX]:
            raise
    # Many writers of KML use a prefix without declaring it.
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.Parse(text, True)
    return builder.close()
