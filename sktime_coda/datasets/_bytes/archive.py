"""Pick the member of a zip that ``sheet=`` means."""

import re
import zipfile

from sktime_coda.datasets._messages import listing
from sktime_coda.datasets._options import Options
from sktime_coda.datasets._report import Log, Refusal, Remedy
from sktime_coda.datasets._words.labels import text_of

_HAS_SHEETS = re.compile(r"(?i)\.(xls[xmb]?|ods|rda(ta)?|zip)(\.(gz|bz2|xz))?$")
_MOST_TRIED = 6  # members, as a remedy


def pick_member(
    archive: zipfile.ZipFile, name: str, outer: list[str], options: Options, log: Log
) -> tuple[str, Options]:
    """Name the one file to read, and give the options that hold inside it.

    An entry of ``sheet=`` that is no member's name or position is passed on, since it
    may name a sheet of the member. ``outer`` are the members that this zip lies in.
    """
    files = [own for own in archive.namelist() if not re.search("/$|^__MACOSX", own)]
    named = {sheet: _named(files, sheet) for sheet in options.sheets}
    if len(files) > 1 and not any(named.values()):
        named = {i: files[i : i + 1] if not isinstance(i, str) else [] for i in named}
    inner = [sheet for sheet, members in named.items() if not members]
    log.names_seen.update(named.keys() - inner)

    picked = {member for members in named.values() for member in members}
    if not picked:
        with_sheets = list(filter(_HAS_SHEETS.search, files)) if inner else []
        picked = set(with_sheets or files)
    if len(picked) == 1:
        return picked.pop(), options._replace(sheets=inner)

    largest_first = sorted(
        picked, key=lambda own: (-archive.getinfo(own).file_size, own)
    )
    raise Refusal(
        f"{name} is an archive of {listing(map(repr, files), 30)}. Name one of them in "
        "sheet=, in a list with any of its own sheets.",
        *(
            Remedy({"sheet": [*outer, member, *inner] if outer or inner else member})
            for member in largest_first[:_MOST_TRIED]
        ),
    )


def _named(files: list[str], sheet: str | int) -> list[str]:
    """Match a member's path, or else its name without the folders."""
    wanted = text_of(sheet).casefold()
    paths = {file: text_of(file).casefold() for file in files}
    by_path = [file for file, path in paths.items() if path == wanted]
    return by_path or [f for f, path in paths.items() if path.endswith(f"/{wanted}")]
