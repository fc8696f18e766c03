"""Parse R data with rdata, past the functions that it cannot read.

The survival package attaches one to each ratetable, with all that is in its scope.
"""

import re
from typing import Any

# Two codes that rdata does not know, and known ones that take as many bytes: the base
# environment stands in for the base namespace, and NULL for an unbound value.
_STAND_INS = {
    (250).to_bytes(4): (241).to_bytes(4),
    (252).to_bytes(4): (254).to_bytes(4),
}


def parse(rdata: Any, data: bytes) -> Any:
    """Return the tree of a file's objects, with NULL for every function."""
    try:
        parsed = rdata.parser.parse_data(data)
    except ValueError:
        header = re.match(rb"(RDX[23]\n)?X\n", data)
        if header is None:
            raise
        parsed = _parse_with_stand_ins(rdata, memoryview(data)[header.end() :])

    nodes = [parsed.object]
    while nodes:
        node = nodes.pop()
        if node.info.type.name == "CLO":
            node.info.type, node.info.object = rdata.parser.RObjectType.NILVALUE, False
            node.attributes = None
        if node.info.type.name in ("LIST", "VEC"):
            nodes += node.value
        if node.attributes is not None:
            nodes.append(node.attributes)
    return parsed


def _parse_with_stand_ins(rdata: Any, data: memoryview) -> Any:
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(self, *args: Any, **kwargs: Any) -> Any:
            start = self.file.tell()
            code = self.file.read(4)
            self.file.seek(start)
            if kwargs.get("info_int") is None and code in _STAND_INS:
                self.file.write(_STAND_INS[code])
                self.file.seek(start)
            return super().parse_R_object(*args, **kwargs)

    return Parser(
        data,
        expand_altrep=True,
        altrep_constructor_dict=rdata.parser.DEFAULT_ALTREP_MAP,
    ).parse_all()
