"""Simulators in the station's own process, behind a real port object."""

from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.port import Clock, Port

_STEP_SECONDS = 0.05


class SkippingClock(Clock):
    """Jumps ahead instead of sleeping, so a simulated time-out costs no time."""

    def __init__(self) -> None:
        self.skipped = 0.0

    def now(self) -> float:
        return super().now() + self.skipped

    def sleep(self, seconds: float) -> None:
        self.skipped += seconds


class EmbeddedPort(Port):
    """A port whose line leads to simulators. All of them hear every request, as on RS-485."""

    is_simulated = True

    def __init__(self, name: str, baud: int) -> None:
        super().__init__(name, baud, self._open, SkippingClock())
        self.stages: list[Stage] = []

    def attach(self, stage: Stage) -> None:
        if self.stages:
            stage.always_echoes = False  # The adapter echoes once, however many share it.
        stage.device.mark_identity()
        self.stages.append(stage)
        if stage.scene.paced:
            self.clock = Clock()

    def _open(self) -> "_EmbeddedLine":
        for stage in self.stages:
            stage.open()
        return _EmbeddedLine(self)


class _EmbeddedLine:
    """Hands each request to the simulators, and keeps their replies until they are read."""

    def __init__(self, port: EmbeddedPort) -> None:
        self._port = port
        self._arrived = b""

    def write(self, data: bytes) -> None:
        now = self._port.clock.now()
        for stage in self._port.stages:
            stage.device.now = now
        replies = b"".join(stage.receive(data) for stage in self._port.stages)
        self._port.clock.sleep(self._port.seconds_for(len(data) + len(replies)))
        self._arrived += replies

    def read(self, seconds: float) -> bytes:
        clock = self._port.clock
        unasked = b"".join(stage.stream(clock.now()) for stage in self._port.stages)
        data, self._arrived = self._arrived + unasked, b""
        if not data and seconds:
            clock.sleep(min(seconds, _STEP_SECONDS))
        return data

    def close(self) -> None:
        self._arrived = b""
