"""The terminal's view of a run: a line for each DUT, and the counts at the end."""

import io
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import pytest

from pytest_unimeter._model.records import Mode, Record, Step, Verdict
from pytest_unimeter._model.secrets import starred
from pytest_unimeter._model.stages import name_of_test
from pytest_unimeter._model.text import SPELL_OUT, visible
from pytest_unimeter._plugin import internals
from pytest_unimeter._plugin.nest_map import nest_map
from pytest_unimeter._production.attempt import STATION
from pytest_unimeter._production.gates import Due
from pytest_unimeter._production.messages import Message
from pytest_unimeter._production.options import Options
from pytest_unimeter._production.views import View

_STYLES: dict[Verdict | None, dict[str, bool]] = {
    Verdict.PASS: {"green": True},
    Verdict.FAIL: {"red": True},
    Verdict.ERROR: {"yellow": True},
    Verdict.ABORTED: {"purple": True},
}
_COUNTED_AS = {
    Verdict.PASS: "passed",
    Verdict.FAIL: "failed",
    Verdict.ERROR: "in error",
    Verdict.ABORTED: "aborted",
}


class Terminal(View):
    """Owns the run's counts. As a pytest plugin, it hides each test's own line in production."""

    def __init__(self, config: pytest.Config, options: Options, nests: Sequence[str]) -> None:
        self._config, self._options, self._nests = config, options, nests
        self._verdicts: Counter[Verdict] = Counter()
        self._bins: Counter[tuple[int, str]] = Counter()
        self._hides_tests = options.production and config.get_verbosity() <= 0
        self._references = 0
        self._has_aborted_dut = self._has_simulated_dut = False
        self._has_prompted = False
        self._shown_due: list[str] = []
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors=SPELL_OUT)

    @property
    def _reporter(self) -> pytest.TerminalReporter | None:
        return self._config.pluginmanager.get_plugin("terminalreporter")

    def pytest_sessionstart(self) -> None:
        internals.filter_output(self._config, starred)

    def take_over(self) -> None:
        if self._options.production and (reporter := self._reporter):
            reporter.showfspath = False
            internals.hide_test_counts(reporter)

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self) -> tuple[str, str, str] | None:
        return ("", "", "") if self._hides_tests else None

    def notice(self, message: Message) -> None:
        with internals.uncaptured(self._config):
            self.line(str(message), yellow=True)

    def waiting(self, due: Callable[[], Due]) -> None:
        shown, self._shown_due = self._shown_due, [str(each) for kind in due() for each in kind]
        for message in self._shown_due:
            if message not in shown:
                self.line(f"Warning: {message}", yellow=True)

    def prompt(self, text: str, *, echoes: bool) -> None:
        """Where the keyboard `echoes`, the operator's Enter ends the line."""
        self._write(self._styled(text, bold=True) + ("" if echoes else "\n"))

    def ring(self) -> None:
        with suppress(OSError, ValueError):
            print(end="\a", flush=True)

    def finished(self, records: Sequence[Record]) -> None:
        lines: list[str] = []
        for record in records:
            self._count(record)
            lines += self._lines_of(record)
        for row in nest_map(self._nests, records) if self._nests else ():
            cells = (self._styled(text, **_STYLES.get(verdict, {})) for text, verdict in row)
            lines.append(" ".join(cells))
        if lines:  # At once, since a console is slow to take each of a tray's lines by itself.
            self._write("".join(f"{line}\n" for line in lines))
        if self._options.production and (reporter := self._reporter):
            internals.forget_reports(reporter)

    def _count(self, record: Record) -> None:
        self._has_aborted_dut |= record.verdict is Verdict.ABORTED
        self._has_simulated_dut |= record.dut.simulated
        if record.mode is Mode.REFERENCE:
            self._references += 1
        else:
            self._verdicts[record.verdict] += 1
            if record.bin:
                self._bins[record.bin, record.bin_name or ""] += 1

    def _lines_of(self, record: Record) -> Iterator[str]:
        if record.verdict is not Verdict.PASS:
            for problem, verdict in dict(_problems(record)).items():
                yield self._styled(f"  {problem}", **_STYLES[verdict])
        style = _STYLES[record.verdict]
        word = self._styled(f" {record.verdict:<7} ", bold=True, invert=True, **style)
        rest = self._styled(f"{record.dut.serial}  {self._particulars(record)}", **style)
        yield f"{word} {rest}"

    def summary(self, problems: Sequence[tuple[Verdict, Message]]) -> None:
        self._show_counts()
        for verdict, problem in problems:
            if verdict is Verdict.ABORTED and not self._has_aborted_dut:
                self.line(f"Between DUTs, {problem}", bold=True)
            else:
                self.line(f"{verdict}: {problem}", red=True, bold=True)

    def _show_counts(self) -> None:
        verdicts = self._verdicts
        if not (total := verdicts.total()) and not self._references:
            return
        counts = [f"{verdicts[v]} {word}" for v, word in _COUNTED_AS.items() if verdicts[v]]
        text = f"{total} DUT{'s' * (total != 1)}: {', '.join(counts) or 'only reference parts'}"
        judged = verdicts[Verdict.PASS] + verdicts[Verdict.FAIL]
        if judged and self._options.production:
            text += f"; yield {verdicts[Verdict.PASS] / judged:.1%}"
        self.line(text + (" (SIMULATED)" if self._has_simulated_dut else ""), bold=True)
        if self._bins:
            bins = (f"{_bin(*key)}: {count}" for key, count in sorted(self._bins.items()))
            self.line(", ".join(bins))
        self.line(f"Reports: {self._options.archive.resolve()}")

    def line(self, text: str, **style: bool) -> None:
        self._write(f"{self._styled(text, **style)}\n")

    def _styled(self, text: str, **style: bool) -> str:
        text = visible(text)
        return self._config.get_terminal_writer().markup(text, **style) if self._reporter else text

    def _write(self, text: str) -> None:
        """Write the text in one piece, starting on a fresh line."""
        with suppress(OSError, ValueError):  # A terminal that has gone must not stop the record.
            if not (reporter := self._reporter):
                print(text, end="", flush=True)
                return
            reporter.ensure_newline()
            is_mid_line = self._config.get_terminal_writer().width_of_current_line
            start = "\n" if is_mid_line and not self._has_prompted else ""
            reporter.write(start + text, flush=True)
            self._has_prompted = not text.endswith("\n")

    def _particulars(self, record: Record) -> str:
        total, done = self._options.total, self._verdicts.total() + self._references
        particulars = (
            _bin(record.bin, record.bin_name),
            record.fail_bin is not None and f"fail bin {record.fail_bin}",
            record.marginal and "marginal",
            record.dut.nest and f"nest {record.dut.nest}",
            record.dut.attempt > 1 and f"attempt {record.dut.attempt}",
            record.mode is not Mode.PRODUCTION and str(record.mode),
            record.dut.simulated and "SIMULATED",
            total and total > 1 and f"[{done}/{total}]",
        )
        return "  ".join(each for each in particulars if isinstance(each, str))


def _bin(position: int, name: str | None) -> str:
    return f"bin {position} ({name})" if name else f"bin {position}"


def _problems(record: Record) -> Iterator[tuple[str, Verdict]]:
    seen = set()
    for case in record.cases:
        if case.verdict is None or case.verdict is Verdict.PASS:
            continue
        is_ours = isinstance(case, Step) and case.module == STATION
        test = "" if is_ours else f"{name_of_test(case.name)}: "
        message = case.message.partition("\n")[0]
        if case.verdict is Verdict.FAIL or message not in seen:  # One fault spoils many values.
            yield test + message, case.verdict
        seen.add(message)
