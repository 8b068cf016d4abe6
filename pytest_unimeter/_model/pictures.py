"""The kinds of picture that a suite can show to an operator."""

from pathlib import Path

from pytest_unimeter._model.errors import ConfigError

PICTURE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}
"""Every browser shows these. The keys are the files' endings."""


def checked_picture(path: Path) -> Path:
    if path.suffix.lower() not in PICTURE_TYPES:
        raise ConfigError(
            f"a browser cannot show {path.name}. Save it as PNG, JPEG, GIF, WebP or SVG."
        )
    return path
