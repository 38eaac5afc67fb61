"""A file as text, whatever its encoding."""

import codecs
import re
from pathlib import Path

from composite_networks.errors import InputError
from composite_networks.limits import check_file_size
from composite_networks.wording import did_you_mean

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "cp949",
    "cp850",
    "mac_roman",
]
_STRAY = re.compile("[\udc80-\udcff]")


def read_bytes(path: Path) -> bytes:
    check_file_size(path)
    try:
        return path.read_bytes()
    except FileNotFoundError:
        others = (other.name for other in path.parent.glob("*"))
        raise InputError(f"{path}: no such file.{did_you_mean(path.name, others)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def _legacy_text(data: bytes) -> tuple[str, str]:
    """Text that is not UTF-8, and the code page that it was taken to be in."""
    foreign = re.findall(rb"[\x80-\xff]+", data)
    # Accents stand alone among Latin letters, and say too little about their code page: take the commonest.
    if sum(map(len, foreign)) < 2 * len(foreign):
        text = data.decode("utf-8", errors="surrogateescape")
        text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
        if "\ufffd" not in text:
            return text, "cp1252"
    from charset_normalizer import from_bytes

    cells = b" ".join(cell for cell in re.split(rb"[,;\t\r\n]", data) if not cell.isascii())
    best = from_bytes(cells, cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best else "cp1252"
    return data.decode(encoding, errors="replace"), encoding


def _decode(data: bytes, source: str, form: str) -> tuple[str, tuple[str, ...]]:
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        raise InputError(f"{source}: is a Parquet file. Save it as {form}, or end a table's name in .parquet.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    notes: tuple[str, ...] = ()
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{source}: is not valid {encoding} text. Save it again as {form}, in UTF-8.") from None
        text, encoding = _legacy_text(data)
        notes = (f"{source}: is not UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8.",)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{source}: is not a text file. Save it as {form}.")
    return text, notes


def read_text(path: Path, form: str = "CSV") -> tuple[str, tuple[str, ...]]:
    """A file's text, and a note if its encoding had to be guessed. Messages ask for it to be saved as `form`."""
    return _decode(read_bytes(path), path.name, form)
