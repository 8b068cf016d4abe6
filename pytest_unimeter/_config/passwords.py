"""Keeping a server's password out of messages and out of the archive's copy of a file."""

import re

from pytest_unimeter._model.text import decode_text

# A password that was typed without escapes may hold any sign, so it runs to the last @.
_IN_THE_ADDRESS = re.compile(r"(postgres(?:ql)?[+\w]*://[^:/\s]*:)((?:(?! #)[^\r\n])+)(?=@)", re.I)
_AS_A_PARAMETER = re.compile(r"([?& ](?:ssl)?password=)([^&\s]*[^&\s'\"])", re.I)
_VARIABLE = re.compile(r"\$\{\w+\}")


def without_passwords(text: str) -> str:
    """`text` with stars for each password. The bare name of a variable tells nothing, and stays."""
    for pattern in (_IN_THE_ADDRESS, _AS_A_PARAMETER):
        text = pattern.sub(_starred, text)
    return text


def file_without_passwords(data: bytes) -> bytes:
    """A file that holds no password keeps its bytes, and with them its digest."""
    text = decode_text(data)
    return data if (hidden := without_passwords(text)) == text else hidden.encode()


def _starred(found: re.Match[str]) -> str:
    return found[0] if _VARIABLE.fullmatch(found[2]) else f"{found[1]}***"
