# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Compressed files
#
# > gzip, bzip2, xz and zip, unpacked no further than the limit on a file's size.

# %% tags=["imports"]
#| default_exp reading.packed

# %% tags=["imports"]
#| export
import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from stpp_ref.checks import InputError, one_of
from stpp_ref.reading.files import MAX_TEXT_BYTES, option, quoted_names, shown, within

# %% [markdown]
# A small file can unpack to gigabytes, whatever size it declares. So we read one byte more than the limit, and stop.
# A download that was cut short is refused whole, since nothing shows how many events it has lost.

# %%
#| export
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_NO_CATALOGUE = re.compile(r"(?:^|/)(?:__MACOSX/|\.|read_?me|licen[cs]e)|/$", re.IGNORECASE)


def is_workbook(data: bytes) -> bool:
    """Whether this is the kind of zip archive that Excel writes."""
    return data.startswith(b"PK\x03\x04") and b"[Content_Types].xml" in data


def _member(data: bytes, wanted: str | None, notes: list[str]) -> bytes:
    if b"mimetypeapplication/vnd.oasis" in data[:100]:
        raise InputError("the file is an OpenDocument workbook. Save it as .xlsx or CSV")
    within(data.count(b"PK\x01\x02"), 10_000, "files in the archive")
    with zipfile.ZipFile(io.BytesIO(data)) as source:
        every = source.namelist()
        names = [name for name in every if not _NO_CATALOGUE.search(name)]
        if wanted is None and len(names) != 1:
            raise InputError(
                f"the archive holds {quoted_names(every)}. Choose with {option('sheet', 'NAME')}"
            )
        name = names[0] if wanted is None else one_of("file in the archive", wanted, every)
        if len(every) > 1:
            notes.append(f"Of the files {quoted_names(every)}, only {shown(name)} is read.")
        if source.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("the archive is compressed in an unusual way. Unpack it first")
        with source.open(name) as member:
            return member.read(MAX_TEXT_BYTES + 1)


def unpacked(data: bytes, sheet: str | None, notes: list[str]) -> tuple[bytes, str | None]:
    """The file that these bytes hold, and `sheet` again unless it was used to choose among an archive's files."""
    try:
        if data.startswith(b"PK\x03\x04") and not is_workbook(data):
            data, sheet = _member(data, sheet, notes), None
        elif opener := next((each for start, each in _STREAMS.items() if re.match(start, data)), None):
            with opener(io.BytesIO(data)) as stream:
                data = stream.read(MAX_TEXT_BYTES + 1)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"the compressed file is damaged, encrypted or cut short: {str(error)[:200]}"
        ) from None
    within(len(data), MAX_TEXT_BYTES, "bytes in the unpacked file")
    if data[257:262] == b"ustar":
        raise InputError("the file is a tar archive. Unpack it first")
    return data, sheet


# %%
for pack in (gzip.compress, bz2.compress, lzma.compress):
    assert unpacked(pack(b"t\n1\n"), None, []) == (b"t\n1\n", None)
