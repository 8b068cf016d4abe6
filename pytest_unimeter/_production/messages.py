"""What the station tells an operator: a code with values, which each language words.

This is the English of the terminal and of records. The panel has its own words for each code.
"""

from collections.abc import Mapping

from pytest_unimeter._model.errors import ConfigError
from pytest_unimeter._model.frozen import Frozen
from pytest_unimeter._model.records import Refusal

_REFUSALS: Mapping[Refusal, Mapping[str, str]] = {
    Refusal.CALIBRATION: {
        "calibration_overdue": "the calibration of {instrument} ran out after {due}. "
        "Have it calibrated, then update calibration_due in the station file.",
        "clock_wrong": "this computer's clock says {now}, but the archive has a record of "
        "{latest}, so calibration_due cannot be checked. Set the clock. If it is right, run the "
        "suite once on the bench.",
    },
    Refusal.REFERENCE: {
        "reference_due": "the reference part {serial} is due{in_nest}. Test {serial} first.",
        "reference_misbehaved": "the reference part {serial} did not {detail}{in_nest}. "
        "Have the station checked, then test {serial} again.",
    },
    Refusal.ATTEMPTS: {
        "attempts_used": "this serial has used up its {most} attempts. "
        "Set the part aside for review.",
    },
    Refusal.ROUTE: {
        "operation_missing": "this unit has not passed {operation}. Take it there first. "
        "If it has, and was not reworked since, check that both stations share an archive and a "
        "part number.",
        "operation_failed": "this unit failed {operation}. Set it aside for repair.",
        "route_unreachable": "the unit's route cannot be checked: {detail}",
    },
    Refusal.VARIANT: {
        "variant_missing": "this DUT has no variant, but the suite has {known}. Choose one by a "
        "label, on the panel or with --unimeter-variant, unless its serial should tell it. A "
        "reference part takes `variant:` in the station file.",
        "variant_unknown": "unknown variant {variant!r}: the suite has {known}. Check the label.",
        "variant_untabled": "{test} has no limit table for variant {variant}. Add one.",
        "variant_other": "this DUT is of variant {variant}, but the station is set to {chosen}. "
        "Set the part aside, or change the station's variant.",
    },
    Refusal.SUITE: {
        "suite_changed": "{file} has changed since the station started. "
        "Start the station again, and test this part once more.",
    },
    Refusal.SERIAL: {
        "serial_unreadable": "{detail}",
        "serial_wrong": "{detail}",
        "serial_twice": "{serial} is twice in one load. Give each nest its own part's serial.",
        "serials_miscounted": "{count} entries came for {room} nests. "
        "Give one for each nest, with None for an empty one.",
        "serial_repeated": "{serial} has just had its verdict, so this may be another part. "
        "Have the handler read each part's serial anew.",
        "serial_case": "the archive has {stored}, which differs from {serial} only in letter case. "
        "Check Caps Lock, and scan again. If {stored} was the mistake, `unimeter void` it; "
        "if both are right, give the station a serial_pattern.",
    },
}
_OTHERS = {
    # Scans that change nothing.
    "label_unclear": "{detail}",
    "label_in_load": "a load is partly scanned. Finish it, and then scan the label again.",
    "scan_unwanted": "the station takes no serials by scan in this run, only labels.",
    "nest_in_doubt": "{read} was not taken, since a scan may be missing or extra. "
    "If {read} is in nest {nest}, scan it once more, after a second.",
    "station_busy": "a DUT is under test. Wait for its verdict.",
    "read_twice": "{read} was read twice, and counts once.",
    # Why a component's scan is asked for again.
    "component_unreadable": "{detail}",
    "component_pattern": "read {read}, but expected a {name} like {pattern}. Scan its own label.",
    "component_label": "{read} is a label for the {kind}. Scan the {name}'s own label. "
    "If this is it, give `component` a pattern.",
    "component_case": "{read} differs from {stored} only in letter case. Check Caps Lock, and scan "
    "again. If both are right, give `component` a pattern.",
    "component_own": "{read} is this unit's own serial. Scan the {name}.",
    "component_twice": "{read} is already in this unit. Scan the next {name}.",
    "component_taken": "{read} is already in {unit}. Set it aside, and take another {name}.",
    "component_unknown": "{read} has not been tested as {part}. "
    "Set it aside, and take another {name}.",
    "component_unfit": "{read} is not released. Set it aside, and take another {name}. {detail}",
    # Replies that only the panel gives.
    "station_unready": "the station was not ready. Scan it again.",
    "start_unready": "the station was not ready. Start the part again.",
    "not_now": "the station is busy, so nothing has changed.",
    "scan_mixed": "{read} holds keys that were pressed before the scan. Scan it again.",
    "choice_barcode": "{read} is a serial, not a lot, an operator or a variant.",
    "lot_changed": "the lot is now {value}.",
    "operator_changed": "the operator is now {value}.",
    "variant_changed": "the variant is now {value}.",
    "answer_barcode": "{read} is a barcode, not an answer.",
    "answer_unusable": "that is no answer to this question.",
    "question_closed": "that question is no longer open.",
    "test_over": "that test has already ended.",
    # Notices, after which the run goes on.
    "calibration_soon": "the calibration of {instrument} is due on {due}. "
    "Production stops after that day.",
    "crash_recovered": "Attempt {attempt} of {serial} was cut short by a crash.",
    "instrument_fault": "{detail}",
    "sync_failed": "Sync: {detail}",
    "sync_resumed": "Sync: sending to {detail} works again.",
    "sent_with_warning": "Sync: {detail}",
    "disk_low": "The archive's disk has only {megabytes} MB free. "
    "Make room, or set `keep_reports`.",
    "job_kept": "As before the restart, the lot is {lot} and the operator is {operator}.",
    "variant_not_kept": "The variant was changed before the restart. Choose it again.",
    # Problems, which spoil the run's exit status.
    "bad_reference_passed": "a known-bad reference part passed. Have the station checked.",
    "output_on": "the run was ended: an output may still be on. Switch it off by hand.",
    "output_on_at_exit": "{detail}",
    "not_stored": "the run was ended: the record could not be stored.",
    "hook_failed": "the run was ended: pytest_unimeter_{hook} failed: {detail}",
    "run_stopped": "the run was ended: {detail}.",
    "run_failed": "the run was ended: {detail}",
    "station_fault": "{detail}",
}
TERMINAL_ONLY = {
    "next_parts": "Next: {parts}",
    "serial_early": "Dropped: {parts}. It came before the last part was finished.",
}
_KINDS = {code: kind for kind, codes in _REFUSALS.items() for code in codes}
ENGLISH = {code: text for codes in (*_REFUSALS.values(), _OTHERS) for code, text in codes.items()}


class Message(Frozen):
    """One of the codes above, with its values. The value `detail` is English, for a technician."""

    code: str
    values: Mapping[str, str]

    def __init__(self, code: str, **values: object) -> None:
        given = {name: str(value) for name, value in values.items() if value is not None}
        super().__init__(code, given)

    def __str__(self) -> str:
        in_nest = f" in nest {self.values['nest']}" if "nest" in self.values else ""
        return (ENGLISH.get(self.code) or TERMINAL_ONLY[self.code]).format(
            in_nest=in_nest, **self.values
        )

    @property
    def refusal(self) -> Refusal | None:
        """What the record of a DUT says, when this is why it was refused."""
        return _KINDS.get(self.code)


class RefusedError(ConfigError):
    """A scan or a choice that the station does not take."""

    def __init__(self, code: str, **values: object) -> None:
        self.message = Message(code, **values)
        super().__init__(str(self.message))
