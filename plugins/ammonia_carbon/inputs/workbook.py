"""From the bytes of an Excel workbook to rows of cells, spelled as a CSV file would spell them."""

import io
import re
import zipfile
from datetime import timedelta

from eqframe import DataFile, InputError

from .limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES, too_large
from .numerals import AMBIGUOUS

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]{1,7})(\d{1,9})"[^<>]*(?<!/)>')


def is_workbook(file: DataFile) -> bool:
    """Judged by content: exports often call a text file .xls, and the reverse."""
    return file.content.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(file: DataFile) -> dict[str, list[tuple[int, list[str]]]]:
    """The rows of each worksheet, each with the number that Excel shows."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        if file.content.startswith(_ZIP):
            _check_size(file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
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
            f"{file.name} cannot be opened as a workbook: it is damaged, has a password, or is another kind of file. "
            "Save it again as xlsx or CSV."
        ) from None
    return {
        name: [(number, [_spelled(cell) for cell in cells]) for number, cells in enumerate(rows, 1)]
        for name, rows in sheets.items()
    }


def _check_size(file: DataFile) -> None:
    """Calamine allocates the whole rectangle up to the last cell, and ends the process if memory runs out."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise too_large(file.name, f"more than {MAX_UNPACKED_BYTES // 2**20} MiB of content when unpacked")
        archive.getinfo("xl/workbook.xml")
        cells = 0
        for name in archive.namelist():
            if not name.startswith("xl/worksheets/"):
                continue
            height, letters = 0, set()
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                letters.add(cell[1])
                height = max(height, int(cell[2]))
            last = max(letters, key=lambda column: (len(column), column), default=b"")
            cells += height * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
            if height > MAX_ROWS or cells > MAX_CELLS:
                raise too_large(file.name, f"cells as far as {last.decode()}{height}: more than {MAX_CELLS:,} cells")


def _spelled(cell: object) -> str:
    if isinstance(cell, float):
        # Excel shows 15 digits. A fourth decimal keeps a true number from looking like grouped thousands.
        text = f"{cell:.15g}"
        return text + "0" if AMBIGUOUS.fullmatch(text) else text
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return str(cell)
