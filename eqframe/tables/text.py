"""From the bytes of a text file to rows of cells: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from eqframe.errors import InputError
from eqframe.tables.messages import MAX_CELLS, MAX_ROWS, too_large

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)
_SAMPLE_LINES = 300
_ONE_NUMBER = re.compile(r"\s*[-+−]?\d+(\.\d{3})*(,\d+)?( ?[^\d,\s]+)?\s*")


def read_text(name: str, text: str) -> tuple[list[tuple[int, list[str]]], str]:
    """The rows of a text file, each with its line number, and the separator that divides them."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        raise too_large(name, f"more than {MAX_ROWS:,} rows")
    sample = [line[:5000] for line in text[:1_000_000].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    separator = _separator(sample)
    if text.count(separator) > MAX_CELLS:
        raise too_large(name, f"more than {MAX_CELLS:,} cells")
    if separator == " ":
        return _split_at_spaces(text), separator

    rows: list[tuple[int, list[str]]] = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A header may wrap, but a cell this tall has swallowed rows.
            if reader.line_num - line > 5:
                raise csv.Error
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {line}: a cell runs on without end. Close or delete the quotation mark in this row."
        ) from None
    return rows, separator


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a file's byte-order mark names, if it has one."""
    return next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)


def decode(name: str, content: bytes) -> str:
    """The text of a file, in whichever encoding it has."""
    encoding = marked_encoding(content)
    if encoding is None and b"\0" in content[:200]:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _decode_unmarked(content)
    if "\0" in text or re.search(r"[\x01-\x08]|^%PDF", text[:2000]):
        raise InputError(f"{name} is neither readable text nor a workbook. Save it as CSV (UTF-8) or xlsx.")
    # Joined files keep a byte-order mark in the middle, and old exports end with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")


def _decode_unmarked(content: bytes) -> str:
    """Text that is not valid UTF-8: a code page, or UTF-8 with a few letters pasted in from cp1252."""
    text = content.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\xc0-\xff]", text)) > len(stray.findall(text)):
        return stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)
    return content.decode(_code_page(content), errors="replace")


def _code_page(content: bytes) -> str:
    """A table has few letters outside ASCII, too few for statistics, so the clear cases are settled first."""
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", content[:500_000])))[:200]
    sample = b" ".join(words)
    if not re.search(rb"[\x80-\xff]{2}", sample):
        return "cp1252"
    if re.search(rb"(?:[\x82\x83][\x40-\xf1]){3}", sample):  # a word in kana
        return "cp932"
    try:
        content.decode("gb18030")
    except UnicodeDecodeError:
        if not re.search(rb"[\x80-\xff]{4}", sample):
            return "cp1252"
    else:
        # GB18030's own accented letters, which would be nonsense in a Western text.
        if re.search(rb"\x81\d[\x81-\xfe]\d|\xa8[\xa1-\xba]", content[:500_000]):
            return "gb18030"
        # Accents sit inside Latin words, as in "Größe"; Chinese characters do not.
        inside = len(re.findall(rb"[a-z][\x80-\xff]|(?<![\x80-\xff])[\x80-\xff][a-z]", sample))
        pairs = len(re.findall(rb"(?<![a-z])[\xa1-\xfe]{2}", sample))
        if pairs > inside:
            return "gb18030"
        if not pairs:
            return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["gb18030", "cp1252", "cp1251", "cp932", "big5"]).best()
    return best.encoding if best else "cp1252"


def _separator(lines: list[str]) -> str:
    if declared := re.match(r'"?sep=([,;\t|])', lines[0], re.IGNORECASE):
        return declared[1]
    lines = [line for line in lines if line.strip() and not line.lstrip('" ').startswith("#")]
    agreeing = {}
    for separator in "\t;|,":
        widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in lines)
        agreeing[separator] = max((count for width, count in widths.items() if width > 1), default=0)
    # Decimal commas split rows as evenly as separators do, so the comma comes last.
    best = max(agreeing.values())
    agreeing["|"] *= agreeing["|"] == best  # as in the area BZN|DE
    separator = next(separator for separator, count in agreeing.items() if count > best / 2 or count == best)
    # A header or a unit has spaces too, so only lines with a number after the first cell count.
    spaced = sum(bool(re.search(r"\d", "".join(cells[1:]))) for _, cells in _split_at_spaces("\n".join(lines)))
    if spaced > max(4 * best, len(lines) / 2):
        return " "
    if separator == "," and _is_one_column(lines):
        return ";"
    return separator if best else ","


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas in lines such as `45,2` are decimal marks: the header has none, and no rows are counted."""
    first = next((at for at, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), len(lines))
    rows = [line for line in lines[first:] if re.search(r"\d", line)]
    if not rows or not all(map(_ONE_NUMBER.fullmatch, rows)):
        return False
    if first:
        return "," not in re.sub(r'"[^"]*"|\([^()]*\)', "", lines[first - 1])
    before_commas = [row.partition(",")[0].strip() for row in rows[:24]]
    return all(before_commas != [str(start + at) for at in range(len(before_commas))] for start in (0, 1))


def _split_at_spaces(text: str) -> list[tuple[int, list[str]]]:
    """A space before a time of day or a bracketed unit stays inside its cell."""
    cell = re.compile(r'"([^"]*)"|(\S+(?: \d{1,2}:\d\d\S*| [(\[]\S+)?)')
    return [
        (number, [match[1] or match[2] or "" for match in islice(cell.finditer(line), 1000)])
        for number, line in enumerate(text.split("\n"), 1)
    ]
