"""What the Applent drivers share."""

import re
from typing import ClassVar

from pytest_unimeter._families.two_protocols import ScpiOrModbus
from pytest_unimeter._instruments.built_in import wrong_model
from pytest_unimeter._model.errors import quoted

# The manuals list only the first, and an AT4532 is known to ignore the second.
IDENTITY_QUERIES = ("IDN?", "*IDN?")
IDENTITY = re.compile(r"applent|^AT\d{3}", re.I)


class Applent(ScpiOrModbus):
    """A driver that refuses an instrument which names itself as another model."""

    _model_field: ClassVar[re.Pattern[str]]
    """Matches the first field of this model's identity."""

    def _identify(self) -> str:
        identity = super()._identify()
        named = identity.split(",")[0].strip()
        if identity and not self._model_field.search(named):
            raise wrong_model(quoted(named), f"an {self.model}")
        return identity
