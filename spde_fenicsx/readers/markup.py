"""XML, in whatever encoding it was saved."""

import re
from xml.etree import ElementTree

from ..errors import InputError
from .faults import broken, shortened
from .text import decode

_LONG_NAMESPACE = re.compile(r"""xmlns(?<=\sxmlns)[^\s=]*+\s*+=\s*+(?:"[^"]{300}|'[^']{300})""")


def parse(content: bytes, root_tag: str) -> ElementTree.Element:
    """The root element of an XML file, with the namespaces removed from all tags."""
    # Editors change the encoding and leave its declaration, so the bytes decide.
    text = re.sub(r"<\?xml\s[^>]*>", "", decode(content), count=1)
    # Entities, default attributes and namespaces are written once and repeated at each use.
    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise InputError(
            "it defines XML entities or default attributes, which may expand without end. Write "
            "their values out, as `xmllint --noent --dtdattr --dropdtd` does for a file that you "
            "trust."
        )
    if _LONG_NAMESPACE.search(text):
        raise broken("the name of an XML namespace in it is far too long")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise broken(f"it is not valid XML ({error})") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != root_tag:
        raise InputError(
            f"it is XML with the root <{shortened(root.tag)}>, not <{root_tag}>. Check the suffix."
        )
    return root
