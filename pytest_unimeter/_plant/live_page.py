"""The live page and its JSON. They read no archive, only the follower's last overview."""

from starlette.requests import Request
from starlette.responses import Response

from pytest_unimeter._plant.alerts.wording import place_of, text_of
from pytest_unimeter._plant.follower import Follower
from pytest_unimeter._plant.pages import Site, as_json, page
from pytest_unimeter._plant.words import WORDS


class LivePage:
    """Its handlers never block, so it answers even while the archive hangs."""

    def __init__(self, site: Site, follower: Follower) -> None:
        self._site, self._follower = site, follower

    async def show(self, request: Request) -> Response:
        overview = self._follower.overview
        return page(
            self._site, request, "live.html", overview=overview, place_of=place_of, text_of=text_of
        )

    async def stations(self, request: Request) -> Response:
        overview = self._follower.overview
        return as_json(
            [
                {
                    "station": each.station,
                    "state": each.state,
                    "units": each.units,
                    "first_pass_yield": each.first_pass_yield,
                    "top_failures": [{"name": name, "units": n} for name, n in each.top_failures],
                    "latest": each.latest[-1]._asdict() if each.latest else None,
                    "heard_at": each.heard_at,
                    "stale": overview.is_stale,
                }
                for each in overview.stations
            ]
        )

    async def alerts(self, request: Request) -> Response:
        overview = self._follower.overview
        return as_json(
            [
                {
                    "kind": each.kind,
                    "station": each.station,
                    "subject": each.subject,
                    "product": each.product,
                    "nest": each.nest,
                    "since": each.since,
                    "text": text_of(each, WORDS["en"]),
                    "stale": overview.is_stale,
                }
                for each in overview.alerts
            ]
        )
