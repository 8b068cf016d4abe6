from dataclasses import replace

from pytest_unimeter._archive.formats import decode, encode
from pytest_unimeter._model.frozen import amended
from pytest_unimeter._model.records import Verdict
from tests.archive.samples import varied


def test_an_amended_record_keeps_nothing_that_was_cached():
    good = next(each for each in varied() if each.verdict is Verdict.PASS and each.measurements)
    for record in (good, decode(encode(good))):
        assert record.bin
        assert record.measurements
        failed = amended(record, verdict=Verdict.FAIL, cases=())
        assert (failed.bin, failed.measurements) == (0, ())
        assert failed == replace(record, verdict=Verdict.FAIL, cases=())
