"""Logs and attachments are kept with the record, and never make a PASS."""

import hashlib

import pytest

from tests.in_process import SuiteInProcess
from tests.suites import duts


def test_what_is_logged_and_attached(tmp_path):
    tests = """
        import pathlib

        def test_a(unimeter, meter):
            unimeter.log("humidity", 41.5, unit="%")
            for value in (meter.measure(), "<b>", True, float("nan"), 2**60):
                unimeter.log("x", value)
            pathlib.Path("photo").write_bytes(b"JPEG")
            for content in ("photo", pathlib.Path("photo"), b"JPEG"):
                unimeter.attach("../photo.jpg", content)
            unimeter.record("ok", True, equals=True)
    """
    suite = SuiteInProcess(tmp_path, tests)
    assert suite.simulate(*duts("A")).verdicts == ["PASS"]
    (record,) = suite.records()
    assert [(log.value, log.unit, log.text) for log in record.logs] == [
        (41.5, "%", None),
        (0.1, "ohm", None),
        *((None, "", text) for text in ("<b>", "true", "nan", "1152921504606846976")),
    ]
    assert [each.sha256 for each in record.attachments] == [hashlib.sha256(b"JPEG").hexdigest()] * 3
    assert len(record.measurements) == 1


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("unimeter.log('x', 1)", "no recorded check judged this part"),
        ("unimeter.attach('x', b'')", "no recorded check judged this part"),
        ("unimeter.attach('x', 'missing.jpg')", "cannot read the attachment"),
        ("unimeter.attach('x', bytes(20_000_001))", "larger than 20 MB"),
        ("[unimeter.attach('x', bytes(19_000_000)) for _ in range(6)]", "larger than 100 MB"),
        ("unimeter.log(1, 'x')", "Give the name first"),
    ],
)
def test_what_gives_no_pass(tmp_path, body, words):
    outcome = SuiteInProcess(tmp_path, f"def test_a(unimeter): {body}").simulate(*duts("A"))
    assert (outcome.verdicts, words in outcome.text) == (["ERROR"], True)
