"""Serving a page's own files, and pictures."""

from importlib.resources import files
from pathlib import PurePath

from starlette.responses import Response
from starlette.routing import Route

# `mimetypes` will not do, since the Windows registry often calls a script text/plain.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# An SVG may style itself, but no script in it runs, even where it is opened as a page.
_PICTURE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"


def static_routes(package: str) -> list[Route]:
    """The files in the package's folder `static`, with index.html as the page itself."""
    return [
        Route(
            "/" if file.name == "index.html" else f"/static/{file.name}",
            Response(file.read_bytes(), media_type=media_type),
        )
        for file in (files(package) / "static").iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(file.name).suffix))
    ]


def picture_response(content: bytes | str, media_type: str) -> Response:
    headers = {"content-security-policy": _PICTURE_POLICY}
    return Response(content, media_type=media_type, headers=headers)
