"""Run a benchmark, or a script that estimates parameters.

    python examples/benchmarks/run.py NAME [DATA] [OPTIONS]

Each is the function ``main`` of a module in this folder, whose parameters are its
arguments. NAME --help describes them.
"""

import argparse
import inspect
import sys
from importlib import import_module
from pathlib import Path

NAMES = sorted({path.stem for path in Path(__file__).parent.glob("[!_]*.py")} - {"run"})


def parser_of(module):
    """Take a path for each positional parameter; type the rest by their defaults."""
    parser = argparse.ArgumentParser(
        f"run.py {module.__name__}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    for name, parameter in inspect.signature(module.main).parameters.items():
        option, default = "--" + name.replace("_", "-"), parameter.default
        if parameter.kind is not parameter.KEYWORD_ONLY:
            parser.add_argument(name, type=Path, nargs="?" if default is None else None)
        elif default is False:
            parser.add_argument(option, action="store_true")
        elif isinstance(default, tuple):
            kind = type(default[0]) if default else str
            parser.add_argument(option, nargs="+", type=kind, default=default)
        else:
            kind = Path if default is None else type(default)
            parser.add_argument(option, type=kind, default=default)
    return parser


def run(name="", *arguments):
    if name not in NAMES:
        sys.exit(f"{__doc__}\nNAME is one of: {', '.join(NAMES)}")
    module = import_module(name)
    return module.main(**vars(parser_of(module).parse_args(arguments)))


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
