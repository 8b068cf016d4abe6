"""One serial's page, its JSON, and the files that the page links to."""

from collections.abc import Iterator
from contextlib import AbstractContextManager

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from pytest_unimeter._analysis.certificate import certificate
from pytest_unimeter._archive.events import RESTORE
from pytest_unimeter._archive.fields import shown_value
from pytest_unimeter._archive.units import Archives, open_archives
from pytest_unimeter._exports.json_export import life_as_json
from pytest_unimeter._model.curve_plot import plot
from pytest_unimeter._model.errors import ArchiveError, quoted
from pytest_unimeter._model.records import Attachment, Record
from pytest_unimeter._model.text import clean_serial
from pytest_unimeter._plant.follower import PATIENCE
from pytest_unimeter._plant.pages import Site, download, page
from pytest_unimeter._units.ledger import Ledger
from pytest_unimeter._units.life import history_of
from pytest_unimeter._units.release import Release, releases
from pytest_unimeter._units.usage import uses
from pytest_unimeter._web.files import picture_response

_MOST_ENTRIES = 50
"""A reference part may have thousands of attempts."""
_CERTIFICATE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


class UnitPage:
    """Each handler reads the archive afresh, and only what it has of one serial."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def show(self, request: Request) -> Response:
        if not request.query_params.get("serial", "").strip():
            return page(self._site, request, "unit.html", unit=None)
        with self._archives() as archives:
            unit = _release(archives, request)
            simulated, untested = self._site.simulated, [] if unit.life.attempts else [unit.serial]
            used_in = uses(Ledger(archives, simulated=simulated), [unit.serial])
            twins = archives.other_spellings(untested, simulated=simulated)
        history = _history(unit, request)
        return page(
            self._site,
            request,
            "unit.html",
            200 if history or used_in or unit.life.edited else 404,
            unit=unit,
            asked={name: request.query_params.get(name) for name in ("serial", "part", "route")},
            is_tested=any(isinstance(each, Record) for each in history),
            route=dict(_route(unit, _added_operations(request))),
            entries=history[::-1][:_MOST_ENTRIES],
            older=len(history[_MOST_ENTRIES:]),
            used_in=used_in,
            twin=twins.get(unit.serial),
            shown_value=shown_value,
        )

    def history(self, request: Request) -> Response:
        serial = _serial(request)
        with self._archives() as archives:
            life = history_of(archives.events([serial])[serial], _part(request))
        return Response(b"".join(life_as_json(life)), media_type="application/json")

    def certificate(self, request: Request) -> Response:
        with self._archives() as archives:
            unit = _release(archives, request)
            if not any(isinstance(each, Record) for each in _history(unit, request)):
                raise HTTPException(404, "The archive has no attempt of this serial.")
            html = certificate(unit, archives.attachment)
        return HTMLResponse(html, headers={"content-security-policy": _CERTIFICATE_POLICY})

    def attachment(self, request: Request) -> Response:
        _, attachment, content = self._attached(request)
        return download(content, attachment.name)

    def curve(self, request: Request) -> Response:
        records, attachment, content = self._attached(request)
        wanted = request.query_params.get("name"), attachment.sha256, request.query_params.get("at")
        for record in records:
            for each in record.measurements:
                if each.curve and wanted == (each.name, each.curve.samples, str(record.started)):
                    return picture_response(plot(each, content, ink="#1c2733"), "image/svg+xml")
        raise HTTPException(404, "This serial has no such curve.")

    def _attached(self, request: Request) -> tuple[list[Record], Attachment, bytes]:
        """The serial's attempts, and the one of their attachments that the request names."""
        serial, wanted = _serial(request), request.query_params.get("sha256")
        with self._archives() as archives:
            intact = (each for each in archives.events([serial])[serial] if not each.damage)
            records = [each for each in history_of(intact) if isinstance(each, Record)]
            found = [one for each in records for one in each.attachments if one.sha256 == wanted]
            if not found:
                raise HTTPException(404, "This serial has no such attachment.")
            # Two files may have the same content.
            named = min(found, key=lambda each: each.name != request.query_params.get("name"))
            if (content := archives.attachment(named.sha256)) is None:
                raise ArchiveError(f"{quoted(named.name)} was edited or is missing. {RESTORE}")
        return records, named, content

    def _archives(self) -> AbstractContextManager[Archives]:
        return open_archives([self._site.archive], PATIENCE)


def _serial(request: Request) -> str:
    return clean_serial(request.query_params.get("serial", ""))


def _part(request: Request) -> str | None:
    return request.query_params.get("part") or None


def _added_operations(request: Request) -> list[str]:
    return [*filter(None, map(str.strip, request.query_params.get("route", "").split(",")))]


def _release(archives: Archives, request: Request) -> Release:
    return releases(archives, [_serial(request)], _added_operations(request), _part(request))[0]


def _history(unit: Release, request: Request) -> list[object]:
    """Edited records are left out. The reasons against a certificate name them."""
    return [*history_of((each for each in unit.life.events if not each.damage), _part(request))]


def _route(unit: Release, added: list[str]) -> Iterator[tuple[str, str]]:
    """Each operation, with PASS, FAIL or "pending"."""
    attempts = (each.record for each in (*unit.life.refusals, *unit.life.production))
    records = [each for each in attempts if each.part == unit.part]
    route = next((each.route for each in reversed(records) if each.route), ())
    visited = (name for each in records for name in (*each.after, each.operation))
    passed = {each.record.operation for each in unit.passes}
    failed = {each.record.operation for each in unit.life.standing_failures}
    for name in filter(None, (*route, *added, *visited)):
        yield name, "FAIL" if name in failed else "PASS" if name in passed else "pending"
