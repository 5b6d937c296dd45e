"""From the bytes of an Excel workbook to rows of cells, spelled as a CSV file would spell them; and zip archives."""

import io
import re
import zipfile

from eqframe.errors import InputError
from eqframe.tables.messages import MAX_CELLS, MAX_ROWS, too_large
from eqframe.tables.numerals import spelled_cell
from eqframe.tables.table import Row

MAX_UNPACKED_BYTES = 256 * 2**20  # a small archive can unpack to more than the memory holds
_ZIP = b"PK\x03\x04"  # how a zip archive begins, and so an xlsx workbook
_XLS = b"\xd0\xcf\x11\xe0"
SIGNATURES = (_ZIP, _XLS)
# macOS adds a folder of its own, with a file of the same name for each.
_TABLE_IN_ARCHIVE = re.compile(r"(?!__MACOSX/).*\.(csv|tsv|json|srw|xlsx?)", re.IGNORECASE)
# The column and the row in a worksheet's <c r="AB12" t="s">. An empty cell, <c r="AB12"/>, does not match.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]{1,7})(\d{1,9})"[^<>]*(?<!/)>')


def read_archive(name: str, content: bytes) -> dict[str, bytes]:
    """The tables in a zip archive, by name. Empty for any other file, and for a workbook, which is an archive too."""
    if not content.startswith(_ZIP):
        return {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = sorted(archive.namelist())
            if any(member.startswith("xl/") for member in names):
                return {}
            _check_unpacked_size(name, archive)
            return {member: archive.read(member) for member in names if _TABLE_IN_ARCHIVE.fullmatch(member)}
    except InputError:
        raise
    # `read_workbook` goes on to say that the file is damaged or has a password.
    except Exception:
        return {}


def _check_unpacked_size(name: str, archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise too_large(name, f"more than {MAX_UNPACKED_BYTES // 2**20} MiB of content when unpacked")


def read_workbook(name: str, content: bytes) -> dict[str, list[Row]]:
    """The rows of each worksheet, each with the number that Excel shows."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        if content.startswith(_ZIP):
            _check_size(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except InputError:
        raise
    # A damaged archive fails in zipfile, zlib or calamine, each with exceptions of its own.
    except Exception:
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, has a password, or is another kind of file. "
            "Save it again as xlsx or CSV."
        ) from None
    return {
        title: [(number, list(map(spelled_cell, cells))) for number, cells in enumerate(rows, 1)]
        for title, rows in sheets.items()
    }


def _check_size(name: str, content: bytes) -> None:
    """Calamine allocates the whole rectangle up to the last cell, and ends the process if memory runs out."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked_size(name, archive)
        archive.getinfo("xl/workbook.xml")  # raises if the archive is no workbook
        cells = 0
        for member in archive.namelist():
            if not member.startswith("xl/worksheets/"):
                continue
            last_column, last_row = _extent(archive.read(member))
            cells += last_row * _column_number(last_column)
            if last_row > MAX_ROWS or cells > MAX_CELLS:
                raise too_large(name, f"cells as far as {last_column}{last_row}: more than {MAX_CELLS:,} cells")


def _extent(worksheet: bytes) -> tuple[str, int]:
    """The letters of the last column that is in use, and the number of the last row."""
    columns = set()
    last_row = 0
    for cell in _FILLED_CELL.finditer(worksheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    last_column = max((letters.decode() for letters in columns), key=_column_number, default="")
    return last_column, last_row


def _column_number(letters: str) -> int:
    """1 for A, 26 for Z and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
