"""What the scripts that estimate parameters share: their options and their files."""

import argparse
import hashlib
import json
from pathlib import Path


def parse_arguments(description, shipped_file, held_out_file):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path(str(shipped_file)))
    parser.add_argument("--held-out", type=Path, default=held_out_file)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--jobs", type=int, default=-1)
    return parser.parse_args()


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
