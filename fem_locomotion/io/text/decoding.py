"""Decode the text files that users write, however their editor saved them."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import MAX_CASE_BYTES, MAX_DATA_BYTES, check_file

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "rich text",
    b"%PDF": "a PDF document",
}
_ODD_SPACE = re.compile("[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_MINUS = re.compile("[\u2010-\u2013\u2212\ufe63\uff0d]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_CODE_FENCE = re.compile(r"\A(\s*)```\w*(\n.*\n)```\s*\Z", re.DOTALL)
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\[^\n]|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)''', re.DOTALL
)
_LOOKS_LIKE_PATH = re.compile(r'"(?:[A-Za-z]:\\.*|.*\.[A-Za-z]\w{1,4})"')
_LIST_WITH_DECIMAL_COMMAS = re.compile(r"\[\s*-?\d+,\d+(?:, +-?\d+,\d+)+\s*\]")


def read_text(path: Path, what: str, limit: int = MAX_DATA_BYTES) -> str:
    """The file's text, with plain newlines. `what` names the kind of file in messages."""
    return decode(read_bytes(path, what, limit), f"The {what} {path}")


def read_bytes(path: Path, what: str, limit: int = MAX_DATA_BYTES) -> bytes:
    check_file(path, what, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The {what} {path} cannot be read: {error.strerror}. Check the path.") from None


def decode(raw: bytes, subject: str) -> str:
    """Decodes bytes as `read_text` does a file. `subject` opens each message."""
    return _decode(raw, subject)[0]


def plain(text: str) -> str:
    """Replace unusual spaces, minus signs and full-width forms by ASCII, and drop invisible characters."""
    if text.isascii():
        return text
    text = _MINUS.sub("-", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)))
    return _FULL_WIDTH.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)


def _decode(raw: bytes, subject: str) -> tuple[str, bool]:
    """Decodes the bytes, and says whether their code page had to be guessed."""
    for signature, kind in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"{subject} is {kind}, not plain text. Save it as plain text (a table as CSV).")
    encoding, guessed = _unicode_encoding(raw), False
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(
                f"{subject} is binary, or {encoding.upper()} text that is cut short. Save it as UTF-8 text."
            ) from None
        text, guessed = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True
    # DOS tools end a file with Ctrl-Z, and some loggers pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{subject} holds binary data, not text. Save it as UTF-8 text.")
    if not text or text.isspace():
        raise InputError(f"{subject} is empty. Save it again.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub(r"\1\2", text), guessed  # as left by copying from Markdown


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # With no mark, mostly ASCII text betrays a wide encoding by where its zero bytes fall.
    lanes = [raw[offset:4096:4] for offset in range(4)]
    match [4 * lane.count(0) > len(lane) for lane in lanes]:
        case [False, _, True, True]:
            return "utf-32-le"
        case [True, True, _, False]:
            return "utf-32-be"
        case [False, True, False, True]:
            return "utf-16-le"
        case [True, False, True, False]:
            return "utf-16-be"
    return "utf-8"


def read_toml(path: Path) -> dict[str, Any]:
    """The contents of a case file."""
    subject = f"The case file {path}"
    text, guessed = _decode(read_bytes(path, "case file", MAX_CASE_BYTES), subject)
    pieces, line = [], 1
    for index, piece in enumerate(_STRING_OR_COMMENT.split(text)):
        is_string = index % 2 == 1
        if is_string and piece.startswith("#"):
            continue
        piece = piece if is_string else plain(piece)
        if ambiguity := _ambiguity(piece, is_string, guessed):
            offset, cause = ambiguity
            raise InputError(f"{subject}, line {line + piece.count('\n', 0, offset)}: {cause}")
        pieces.append(piece)
        line += piece.count("\n")
    text = "".join(pieces)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(subject + _explain(str(error), text)) from None
    except RecursionError:
        raise InputError(f"{subject} nests its brackets too deeply. Check them.") from None


def _ambiguity(piece: str, is_string: bool, guessed: bool) -> tuple[int, str] | None:
    """Where and why a piece of TOML would be read as something that its writer did not mean."""
    if not is_string:
        if found := re.search("[“”„‘’‚«»]", piece):
            return found.start(), f'{found[0]} is a typographic quote. Use straight quotes: "like this".'
        if found := _LIST_WITH_DECIMAL_COMMAS.search(piece):
            return found.start(), (
                f"{found[0]} seems to use decimal commas. "
                "Write decimals with a point, and put a space after each comma between items."
            )
    elif _LOOKS_LIKE_PATH.fullmatch(piece) and "\\" in re.sub(r'\\(\\|"|u[0-9A-Fa-f]{4})', "", piece):
        return 0, (
            f"in {piece}, a backslash between double quotes starts an escape. "
            f"Write the path with forward slashes: {re.sub(r'\\+', '/', piece)}."
        )
    if guessed and (found := re.search(r"[^\x00-\x7f]", piece)):
        return found.start(), (
            f"the file is not UTF-8, so the character that may be {found[0]!r} depends on an unknown "
            "code page. Save the file as UTF-8."
        )
    return None


def _explain(error: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    position = re.search(r"\(at line (\d+)", error)
    number = min(int(position[1]), len(lines)) if position else len(lines)
    line = lines[number - 1].strip()
    code = _STRING_OR_COMMENT.sub('""', line)
    cause = error.split(" (at ")[0]
    if text.lstrip().startswith(("{", "<")):
        remedy = "The file looks like JSON or XML; write it as TOML, with lines of key = value."
    elif "overwrite" in cause or "twice" in cause:
        remedy = "Give each key and each [section] only once."
    elif re.search(r"=\s*[-+]?[\d.]+,\d", code):
        remedy = "Write a decimal point, not a decimal comma; a list goes in [square brackets]."
    elif "\\" in line:
        remedy = "Write a path in quotes, with forward slashes in place of backslashes."
    elif re.search(r"\b(True|False|TRUE|FALSE)\b", code):
        remedy = "Write true and false in lower case."
    elif re.search(r"(?<![\w.])\.\d|\d\.(?!\d)", code):
        remedy = "Put a digit on both sides of a decimal point, as in 0.5 or 5.0."
    elif re.search(r"=\s*[-+]?\d[\d.]*[ '%a-df-zµ/*]", code):
        remedy = "Write a plain number, with no unit, arithmetic or thousands separator."
    elif re.search(r"=\s*[^\W\d]", code) and "Invalid value" in cause:
        remedy = 'Put text in quotes: "like this".'
    else:
        remedy = "Write key = value, close each quote and bracket, and start comments with #."
    return f", line {number}: `{line[:80]}` is not valid TOML ({cause}). {remedy}"
