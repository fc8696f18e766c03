"""What the scripts that estimate parameters share: the writing of their files."""

import hashlib
import json


def named(values, data):
    """Add to estimated fields a name that says what data they saw."""
    digest = hashlib.sha256(json.dumps(values).encode()).hexdigest()[:6]
    return {"name": f"set {digest}, estimated on {data}"} | values


def to_json(fields, indent=""):
    """Write a line for each parameter, so that a diff shows which ones moved."""
    lines = []
    for name, value in fields.items():
        is_set = isinstance(value, dict)
        text = to_json(value, indent + "  ") if is_set else json.dumps(value)
        lines.append(f'{indent}  "{name}": {text}')
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
