"""A script that passes a workbook's rows, pickled, from its input to its output.

calamine allocates the whole rectangle around a sheet's cells, and ends its process if
it cannot. So it runs in a process of its own, with a cap on memory.
"""

import io
import pickle
import sys
from contextlib import suppress

if __name__ == "__main__":
    sys.path, data, picked, memory, cells = pickle.load(sys.stdin.buffer)
    with suppress(ImportError, OSError, ValueError):  # no caps here, or a lower one
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    from python_calamine import CalamineWorkbook

    book, found = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for position in range(len(book.sheet_names)) if picked is None else picked:
        sheet = book.get_sheet_by_index(position)
        last_row, last_column = sheet.end or (0, 0)
        if (cells := cells - (last_row + 1) * (last_column + 1)) < 0:
            sys.exit("Cell limit exceeded")
        rows = enumerate(sheet.to_python(skip_empty_area=False), 1)
        found[sheet.name] = [(n, row) for n, row in rows if row.count("") < len(row)]
    pickle.dump((book.sheet_names, found), sys.stdout.buffer)
