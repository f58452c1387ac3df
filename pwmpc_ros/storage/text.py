"""Text files and numbers, as editors and spreadsheets save them."""

import json
import re
from pathlib import Path

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.storage.paths import unreadable

_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    **dict.fromkeys("\u00a0\u2009\u202f", " "),  # No-break and thin spaces.
    **dict.fromkeys("\ufeff\u200b", ""),  # Byte order marks and zero-width spaces.
}
_NUMBER = re.compile(
    r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?\.?(inf|infinity|nan)", re.I | re.A
)
_COMMA_NUMBER = r"[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?"
_DECIMAL_COMMAS = re.compile(rf"\d,0\d|^(?=.*\d,\d){_COMMA_NUMBER}(([,;] +|;){_COMMA_NUMBER})+$")
_SHOWN = 60


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text in `path`, in whichever common encoding, with plain spaces and line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if len(data) > max_bytes:
        raise PwmpcError(f"{path} is larger than the limit of {max_bytes // 1024:,} KiB")
    text = _decode(data).rstrip("\x00\x1a")
    if "\x00" in text:
        raise PwmpcError(f"{path} is not a text file")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text


def parse_number(text: str) -> float | None:
    """Return the number that `text` spells with a decimal point, or None. NaN is a number here."""
    text = text.strip().replace("\u2212", "-").replace("\u2013", "-")
    if not _NUMBER.fullmatch(text):
        return None
    return float(text.replace(".", "") if text[-1].isalpha() else text)


def require_plain_list(text: str, where: str) -> None:
    """Raise if the commas in a list of numbers seem to set off decimals: `0,002` or `1,5, 2,5`."""
    if _DECIMAL_COMMAS.search(text):
        raise PwmpcError(
            f"{where}{shown(text)} is ambiguous. Write numbers with a decimal point, and put a "
            "space after each comma between two of them"
        )


def shown(value: object) -> str:
    """Return a user's value for a message: quoted if it is text, and cut short if it is long."""
    text = "empty" if value is None else repr(value)
    return text if len(text) <= _SHOWN else text[: _SHOWN - 3] + "..."


def _decode(data: bytes) -> str:
    try:
        return data.decode(json.detect_encoding(data))  # It tells the forms of Unicode apart.
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
