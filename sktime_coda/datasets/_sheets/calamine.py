"""A script that passes a workbook's rows, pickled, from its input to its output.

calamine allocates the whole rectangle around a sheet's cells, and ends its process if
it cannot. So it runs in a process of its own, with a cap on memory.
"""

import io
import pickle
import sys
from contextlib import suppress
from typing import Any

TOO_LARGE, DAMAGED = 64, 65  # exit codes


def _cap_memory(memory: int) -> None:
    with suppress(ImportError, OSError, ValueError):  # no caps here, or a lower one
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))


def main() -> None:
    """Write the names of all sheets, and the numbered rows of the picked ones."""
    sys.path, data, picked, memory, most_cells = pickle.load(sys.stdin.buffer)
    _cap_memory(memory)
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        found = _read(book, picked, most_cells)
    except BaseException as error:  # A panic in Rust is no Exception.
        is_panic = type(error).__name__ == "PanicException"
        if not (is_panic or isinstance(error, CalamineError | OSError)):
            raise
        print(repr(error), file=sys.stderr)
        sys.exit(DAMAGED)
    pickle.dump((book.sheet_names, found), sys.stdout.buffer)


def _read(book: Any, picked: list[int] | None, cells_left: int) -> dict[str, list]:
    found = {}
    for position in range(len(book.sheet_names)) if picked is None else picked:
        sheet = book.get_sheet_by_name(book.sheet_names[position])
        last_row, last_column = sheet.end or (0, 0)
        cells_left -= (last_row + 1) * (last_column + 1)
        if cells_left < 0:
            sys.exit(TOO_LARGE)
        rows = enumerate(sheet.to_python(skip_empty_area=False), 1)
        found[sheet.name] = [(n, row) for n, row in rows if row.count("") < len(row)]
    return found


if __name__ == "__main__":
    main()
