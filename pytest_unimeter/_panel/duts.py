"""The DUTs that the page shows: each one, the last few, and their counts."""

import secrets
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from pytest_unimeter._model.records import Dut, Mode, Record, Verdict
from pytest_unimeter._model.text import LONGEST_SERIAL, visible
from pytest_unimeter._production.messages import Message

LISTED_DUTS = 10


def new_key() -> str:
    """A random key, since a count would repeat when the station restarts under an open page."""
    return secrets.token_hex(8)


def shown_message(message: Message) -> dict[str, object]:
    """The code and the values, from which the page words it."""
    values = {
        name: visible(value[:LONGEST_SERIAL] if name == "read" else value)
        for name, value in message.values.items()
    }
    return {"code": message.code, "values": values}


def shown_dut(dut: Dut) -> dict[str, object]:
    """A DUT that has no verdict yet."""
    return {"serial": visible(dut.serial), "attempt": dut.attempt, "nest": dut.nest, "refusals": []}


@dataclass(frozen=True)
class Finished:
    """A DUT whose record is stored, with what the record alone does not tell."""

    record: Record
    refusals: Sequence[Message]
    behaved: bool | None
    """Whether a reference part gave its known result. None for any other."""
    key: str = field(default_factory=new_key)

    def shown(self) -> dict[str, object]:
        record = self.record
        shown = shown_dut(record.dut) | {
            "key": self.key,
            "verdict": record.verdict,
            "bin": record.bin,
            "binName": record.bin_name and visible(record.bin_name),
            "failBin": record.fail_bin,
            "marginal": record.marginal and record.verdict is Verdict.PASS,
            "refusals": [*map(shown_message, self.refusals)],
            "time": f"{record.started.astimezone():%H:%M}",
        }
        return shown if self.behaved is None else shown | {"behaved": self.behaved}


class Tally:
    """Owns the last loads of the run, and the counts of each lot."""

    def __init__(self) -> None:
        self._loads: deque[Sequence[Finished]] = deque()
        self._verdicts: defaultdict[str | None, Counter[Verdict]] = defaultdict(Counter)
        self._refused: Counter[str | None] = Counter()

    @property
    def listed(self) -> list[Finished]:
        return [each for load in self._loads for each in load]

    def add(self, load: Sequence[Finished]) -> None:
        """Whole loads stay listed, and at least two, as their parts may still have to be pulled."""
        self._loads.appendleft(load)
        while len(self._loads) > 2 and len(self.listed) - len(self._loads[-1]) >= LISTED_DUTS:
            self._loads.pop()
        for record in (each.record for each in load if each.record.mode is not Mode.REFERENCE):
            self._verdicts[record.dut.lot][record.verdict] += 1
            self._refused[record.dut.lot] += bool(record.refused)

    def counts(self, lot: str | None) -> dict[str, object]:
        """As in the records, the refused DUTs are among the ERRORs."""
        verdicts = self._verdicts.get(lot) or Counter[Verdict]()
        judged = verdicts[Verdict.PASS] + verdicts[Verdict.FAIL]
        return {
            "counts": {verdict: verdicts[verdict] for verdict in Verdict},
            "refused": self._refused[lot],
            "yield": f"{verdicts[Verdict.PASS] / judged:.1%}" if judged else None,
        }
