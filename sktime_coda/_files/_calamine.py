"""A script that passes a workbook's rows, pickled, from its input to its output.

calamine allocates the whole rectangle around a sheet's cells, and ends its process if
it cannot. So it runs in a process of its own, with a cap on memory.
"""

import io
import pickle
import sys
from contextlib import suppress


def main() -> None:
    """Write the names of all sheets, and the numbered rows of the picked ones."""
    sys.path, data, picked, memory, cells_left = pickle.load(sys.stdin.buffer)
    with suppress(ImportError, OSError, ValueError):  # no caps here, or a lower one
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    found = {name: {} for name in book.sheet_names}  # type: ignore[var-annotated]
    for name in found if picked is None else picked:
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        cells_left -= (last_row + 1) * (last_column + 1)
        if cells_left < 0:
            raise MemoryError
        # A date stays whole, since it may be "1-4", misread.
        found[name] = {
            line: [cell if type(cell) in (float, int) else str(cell) for cell in row]
            for line, row in enumerate(sheet.to_python(skip_empty_area=False), 1)
            if row.count("") < len(row)
        }
    pickle.dump(found, sys.stdout.buffer)


if __name__ == "__main__":
    main()
