"""From the bytes of a file to its text, in whichever encoding it has."""

import codecs
import re

from eqframe.errors import InputError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    ("\ufeff".encode("gb18030"), "gb18030"),
)


# How much of a file is looked at. Its headers, which hold most of its letters, come first.
_UTF16_SAMPLE_BYTES = 200
_BINARY_SAMPLE_CHARACTERS = 2000
_CODE_PAGE_SAMPLE_BYTES = 500_000
_CODE_PAGE_SAMPLE_WORDS = 200

_BINARY = re.compile(r"[\x01-\x08]|^%PDF")  # control characters that no text has, or a PDF file's start
# Decoding with "surrogateescape" turns a byte b that is not UTF-8 into the character 0xDC00 + b.
_ESCAPE_OFFSET = 0xDC00
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_ACCENTED_LETTER = re.compile("[\xc0-\xff]")  # À to ÿ

_WORD_OUTSIDE_ASCII = re.compile(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*")
_TWO_BYTES_OUTSIDE_ASCII = re.compile(rb"[\x80-\xff]{2}")
_FOUR_BYTES_OUTSIDE_ASCII = re.compile(rb"[\x80-\xff]{4}")
_THREE_KANA = re.compile(rb"(?:[\x82\x83][\x40-\xf1]){3}")  # in Shift JIS, as in プライス
_GB18030_ACCENT = re.compile(rb"\x81\d[\x81-\xfe]\d|\xa8[\xa1-\xba]")  # its ö and é, which are nonsense in cp1252
_ACCENT_IN_A_WORD = re.compile(rb"[a-z][\x80-\xff]|(?<![\x80-\xff])[\x80-\xff][a-z]")  # as in Größe
_CHINESE_CHARACTER = re.compile(rb"(?<![a-z])[\xa1-\xfe]{2}")


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a file's byte-order mark names, if it has one."""
    return next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)


def decode(name: str, content: bytes) -> str:
    """The text of a file, in whichever encoding it has."""
    unreadable = f"{name} is neither readable text nor a workbook. Save it as CSV (UTF-8) or xlsx."
    encoding = marked_encoding(content) or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(unreadable) from None
        text = _decode_unmarked(content)
    if "\0" in text or _BINARY.search(text[:_BINARY_SAMPLE_CHARACTERS]):
        raise InputError(unreadable)
    # Joined files keep a byte-order mark in the middle, and old exports end with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    """UTF-16 writes an ASCII character with a zero byte: after it if little-endian, and before it if big-endian."""
    start = content[:_UTF16_SAMPLE_BYTES]
    if b"\0" not in start:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _decode_unmarked(content: bytes) -> str:
    """Text that is not valid UTF-8: a code page, or UTF-8 with a few letters pasted in from cp1252."""
    text = content.decode("utf-8", errors="surrogateescape")
    mostly_utf8 = len(_ACCENTED_LETTER.findall(text)) > len(_ESCAPED_BYTE.findall(text))
    if mostly_utf8:
        return _ESCAPED_BYTE.sub(_as_cp1252, text)
    return content.decode(_code_page(content), errors="replace")


def _as_cp1252(escaped: re.Match[str]) -> str:
    byte = ord(escaped[0]) - _ESCAPE_OFFSET
    return bytes([byte]).decode("cp1252", errors="replace")


def _code_page(content: bytes) -> str:
    """A table has few letters outside ASCII, too few for statistics, so the clear cases are settled first."""
    words = list(dict.fromkeys(_WORD_OUTSIDE_ASCII.findall(content[:_CODE_PAGE_SAMPLE_BYTES])))
    sample = b" ".join(words[:_CODE_PAGE_SAMPLE_WORDS])
    if not _TWO_BYTES_OUTSIDE_ASCII.search(sample):
        return "cp1252"
    if _THREE_KANA.search(sample):
        return "cp932"
    return _chinese_or_western(content, sample) or _likeliest_code_page(sample)


def _chinese_or_western(content: bytes, sample: bytes) -> str | None:
    """GB18030 or cp1252, if the text is clearly in one of them."""
    try:
        content.decode("gb18030")
    except UnicodeDecodeError:
        # No Western word has four accented letters in a row.
        return None if _FOUR_BYTES_OUTSIDE_ASCII.search(sample) else "cp1252"
    # Accents sit inside Latin words, and Chinese characters do not.
    accents = len(_ACCENT_IN_A_WORD.findall(sample))
    characters = len(_CHINESE_CHARACTER.findall(sample))
    if characters > accents or _GB18030_ACCENT.search(content[:_CODE_PAGE_SAMPLE_BYTES]):
        return "gb18030"
    return None if characters else "cp1252"


def _likeliest_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=["gb18030", "cp1252", "cp1251", "cp932", "big5"]).best()
    return best.encoding if best else "cp1252"
