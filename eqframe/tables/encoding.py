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
