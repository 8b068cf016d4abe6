"""A stream of server-sent events, by which a page follows a state that changes."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable

from starlette.responses import StreamingResponse

_FRAME_SECONDS = 0.04
_HEARTBEAT_SECONDS = 1


def event_stream(
    revision: Callable[[], object], state: Callable[[], object], is_ending: Callable[[], bool]
) -> StreamingResponse:
    """Send the whole state on each change, so that a slow page neither lags nor misses any.

    `revision` is something cheap that differs whenever `state` would. Neither may block. The
    events are `state`, `alive` after each second without one, and `ended` with the last state.
    """

    async def events() -> AsyncIterator[str]:
        sent_revision, sent_at = object(), 0.0
        while not is_ending():
            if sent_revision != (present := revision()):
                sent_revision, sent_at = present, time.monotonic()
                yield _event("state", state())
            elif time.monotonic() - sent_at > _HEARTBEAT_SECONDS:
                sent_at = time.monotonic()
                yield _event("alive", None)
            await asyncio.sleep(_FRAME_SECONDS)
        yield _event("ended", state())

    return StreamingResponse(events(), media_type="text/event-stream")


def _event(name: str, data: object) -> str:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n"
