"""What the Applent drivers share."""

import re
from functools import partial
from typing import ClassVar

from pytest_unimeter._instruments.families.two_protocols import ScpiOrModbus
from pytest_unimeter._instruments.kinds import Real
from pytest_unimeter._instruments.settings import HostSetting
from pytest_unimeter._instruments.setup import Setup
from pytest_unimeter._model.errors import WireError, quoted
from pytest_unimeter._wire.scpi import ScpiLink

# The manuals list only the first, and an AT4532 is known to ignore the second.
IDENTITY_QUERIES = ("IDN?", "*IDN?")
IDENTITY = re.compile(r"applent|^AT\d{3}", re.I)


class Applent(ScpiOrModbus):
    _model_field: ClassVar[re.Pattern[str]]
    """Matches the first field of this model's identity."""

    command_pause = HostSetting(
        Real(0, 1, "s"),
        0.0,
        "The least time between commands, for a unit that drops them; default 0",
        "scpi",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if isinstance(setup.link, ScpiLink):
            setup.link.pause = partial(Applent.command_pause.read, setup)

    def _identify(self) -> str:
        identity = super()._identify()
        named = identity.split(",")[0].strip()
        if identity and not self._model_field.search(named):
            raise WireError(
                f"it says that it is {quoted(named)}, not an {self.model}",
                "Correct the model or the port in the station file",
            )
        return identity
