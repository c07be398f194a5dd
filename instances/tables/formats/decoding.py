"""The encoding of a text table."""

import io
import re
from itertools import islice

from hubroute.core.documents import marked_encoding
from hubroute.core.errors import InputError
from hubroute.core.reading import notify

#: What spreadsheets save CSV files as.
_SAVED_AS = "utf-8 cp850 cp874 cp932 cp949 big5 gb18030 mac_roman".split() + [f"cp125{k}" for k in range(8)]  # noqa: SIM905
_FIX = 'Save the file as UTF-8, or name its encoding: for Western Windows, set encoding = "cp1252".'


def encoding_of(content: bytes, name: str, stated: str | None) -> str:
    """Return an encoding that decodes all of ``content``. A guess comes with a notice."""
    import chardet

    # Numbers and ids in ASCII tell the detector nothing, and drown the few names that do.
    lines = islice((line for line in io.BytesIO(content) if not line.isascii()), 2000)
    cells = dict.fromkeys(c for line in lines for c in re.split(rb"[,;\t\r\n]", line) if not c.isascii())
    known = marked_encoding(content) or stated
    encoding = known or chardet.detect(b" ".join(cells), include_encodings=_SAVED_AS)["encoding"]
    encoding = encoding or "utf-8"
    try:
        content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}: line {line} is not valid {encoding.removesuffix('-sig')} text. {_FIX}"
        ) from None
    if not known and encoding != "utf-8":
        examples = ", ".join(f"{cell.decode(encoding, 'replace')!r:.40}" for cell in islice(cells, 3))
        notify(f"{name}: not UTF-8, so it is read as {encoding}, which gives {examples}. If wrong: {_FIX}")
    return encoding
