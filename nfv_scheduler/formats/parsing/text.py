"""A file's bytes and text, in whatever encoding it was saved."""

import codecs
import contextlib
import contextvars
import logging
import os
import re
from collections.abc import Iterator, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits

LOG = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Text copied from a chat or a wiki. Its first line is kept, empty, so that line numbers hold.
_CODE_FENCE = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)
# Control characters that no text file has. Tabs, line ends, Ctrl-Z and escapes are not among them.
_CONTROL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A))]


_OUTPUTS: contextvars.ContextVar[Sequence[os.stat_result]] = contextvars.ContextVar("outputs", default=())


@contextlib.contextmanager
def refusing_as_input(outputs: Sequence[str]) -> Iterator[None]:
    """Refuse to read a file that is about to be replaced, by any name, also where another file names it."""
    token = _OUTPUTS.set([os.stat(path) for path in outputs if os.path.isfile(path)])
    try:
        yield
    finally:
        _OUTPUTS.reset(token)


def is_output(path: PathLike) -> bool:
    """Say whether the running command is going to replace this file."""
    return any(os.path.samestat(os.stat(path), output) for output in _OUTPUTS.get())


def refuse_output(path: PathLike) -> None:
    if is_output(path):
        raise InputError("this input would be replaced by an output", str(path), "name another output")


def read_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            refuse_output(path)
            limits.enforce(os.fstat(file.fileno()).st_size, limits.FILE_BYTES, "bytes", str(path))
            # A pipe states no size, so count what arrives as well.
            data = bytearray()
            while chunk := file.read(2**22):
                data += chunk
                limits.enforce(len(data), limits.FILE_BYTES, "bytes", str(path))
    except IsADirectoryError:
        raise InputError("this is a folder", str(path), "name a file") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it: {cause}", str(path), "check the path") from None
    return bytes(data)


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, where: str) -> str:
    """Decode a file's bytes into text with Unix line ends."""
    try:
        text = data.decode(_encoding(data, where))
    except UnicodeDecodeError:
        raise InputError("the text is in no encoding that we know", where, "save it as UTF-8") from None
    if any(character in text for character in _CONTROL):
        raise InputError("this is not a text file", where, "unpack it, or save it as UTF-8 text")
    # Joined files can carry a second byte order mark, and DOS tools end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    fenced = _CODE_FENCE.fullmatch(text)
    return fenced[1] if fenced else text


def _encoding(data: bytes, where: str) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of Latin text is zero.
    start = data[:64]
    for zeros, letters, encoding in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros and zeros.count(0) > len(zeros) // 2 and 0 not in letters:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" not in data:
            LOG.warning("%s: not UTF-8, so read as Windows-1252", where)
        return "cp1252"
    return "utf-8"
