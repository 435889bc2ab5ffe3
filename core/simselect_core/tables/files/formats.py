"""Telling a file's format by its content, since its name may be wrong, or absent as in a post."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal, cast

from simselect_core.errors import TableError
from simselect_core.tables.files.text import Opener, TooLargeError

Format = Literal["text", "xlsx", "parquet"]

GZIP_SIGNATURE = b"\x1f\x8b"
PARQUET_SIGNATURE = b"PAR1\x15"  # with the byte that follows it in any such file, since a column may be named PAR1
SAVE_AS = "Save the table as CSV, xlsx or Parquet."

_ZIP_SIGNATURE = b"PK\x03\x04"
_START_BYTES = 512  # holds every signature below
_BLOCK_BYTES = 2**18  # a round size that bounds memory
_UNPACK = "Unpack it first: of compressed files, only gzip is read."
_TEXT_START = rb"(?:\xef\xbb\xbf)?\s*"
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old xls or a password-protected workbook. Save it as xlsx or CSV.",
    rb"\x1f\x8b": "compressed twice with gzip. Unpack it first.",
    rb"BZh\d1AY&SY": f"compressed with bzip2. {_UNPACK}",
    rb"\xfd7zXZ\x00": f"compressed with xz. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard. {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"compressed with LZ4. {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb".{257}ustar[\x00 ]": "a tar archive. Unpack it, and give the table inside.",
    rb"ARROW1\x00|FEA1\x00|\xff{4}": f"an Arrow or Feather file. {SAVE_AS}",
    rb"ORC(?=.*\x00)": f"an ORC file. {SAVE_AS}",
    rb"Obj\x01": f"an Avro file. {SAVE_AS}",
    rb"\x89HDF": f"an HDF5 file. {SAVE_AS}",
    rb"SQLite format 3\x00": f"a SQLite database. {SAVE_AS}",
    rb".{4}Standard (?:Jet|ACE) DB": f"an Access database. {SAVE_AS}",
    rb"\x93NUMPY": f"a NumPy array, which has no column names. {SAVE_AS}",
    rb"\x80[\x02-\x05]": f"a Python pickle. {SAVE_AS}",
    rb"(?:RDX\d\n)?X\n\x00\x00": f"an R data file. {SAVE_AS}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file. {SAVE_AS}",
    rb"<stata_dta>": f"a Stata file. {SAVE_AS}",
    rb"\$FL[23]@": f"an SPSS file. {SAVE_AS}",
    rb"\x00{12}\xc2\xea\x81\x60": f"a SAS file. {SAVE_AS}",
    rb"%PDF-": f"a PDF document. {SAVE_AS}",
    _TEXT_START + rb'(?:\[\s*[{\[]|\{\s*"[^"\n]*"\s*:)': f"JSON. {SAVE_AS}",
    _TEXT_START + rb"(?i:<!doctype html|<html[\s>]|<table[\s>])": f"a web page, in HTML. {SAVE_AS}",
    _TEXT_START + rb"<\?xml\s": f"XML. {SAVE_AS}",
}


def identify(source: str | os.PathLike[str] | bytes, max_bytes: float) -> tuple[Format, Opener]:
    """The format, and what opens the content with any gzip taken off. A TableError names any other format."""
    opener = partial(_open, source)
    if _start(opener).startswith(GZIP_SIGNATURE):
        opener = partial(_open_gzip, source)
        _check_gzip(opener, max_bytes)
    start = _start(opener)
    if start.startswith(PARQUET_SIGNATURE):
        return "parquet", opener
    if start.startswith(_ZIP_SIGNATURE):
        _check_is_xlsx(opener)
        return "xlsx", opener
    for signature, description in _OTHER_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            raise TableError(f"This is {description}")
    return "text", opener


@contextmanager
def placed_in(source: str | os.PathLike[str] | bytes) -> Iterator[None]:
    """Within the block, a failure to read `source` becomes a TableError that names it."""
    try:
        yield
    except OSError as error:
        raise TableError(f"Cannot read the table {source!s}: {error.strerror}.") from error
    except TableError as error:
        raise TableError(str(error) if isinstance(source, bytes) else f"{source}: {error}") from None


def _start(opener: Opener) -> bytes:
    with opener() as file:
        return file.read(_START_BYTES)


def _open(source: str | os.PathLike[str] | bytes) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else Path(source).open("rb")


def _open_gzip(source: str | os.PathLike[str] | bytes) -> BinaryIO:
    return cast(BinaryIO, gzip.open(io.BytesIO(source) if isinstance(source, bytes) else source))


def _check_gzip(opener: Opener, max_bytes: float) -> None:
    """Its checksum comes last, so no row is trusted before the whole has been unpacked once."""
    size = 0
    try:
        with opener() as file:
            while block := file.read(_BLOCK_BYTES):
                size += len(block)
                if size > max_bytes:
                    raise TooLargeError(f"The table unpacks to over the limit of {max_bytes:,.0f} bytes. Split it.")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise TableError(f"This gzip file is damaged or cut short ({error}). Make it again.") from None


def _check_is_xlsx(opener: Opener) -> None:
    try:
        with opener() as file:
            names = zipfile.ZipFile(file).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # most likely a damaged workbook, which its reader will say
    if "content.xml" in names:
        raise TableError(f"This is an OpenDocument file, such as ods. {SAVE_AS}")
    if "xl/workbook.bin" in names:
        raise TableError(f"This is a binary workbook, xlsb. {SAVE_AS}")
    if not any(name.startswith("xl/") or name == "[Content_Types].xml" for name in names):
        raise TableError("This is a zip archive, and no xlsx workbook. Unpack it, and give the table inside.")
