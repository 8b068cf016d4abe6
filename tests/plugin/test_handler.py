"""The PLC example: a pymodbus server asks for parts, and gets one answer for each."""

import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.in_process import SuiteInProcess
from tests.outside import ROOT
from tests.suites import command, environment, run_pytest

LINE = ROOT / "example_suites/plc_line"


@contextmanager
def plc(*serials):
    words, env = [sys.executable, LINE / "plc.py", *serials], environment(PLC_PORT="0")
    with subprocess.Popen(words, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, {"PLC_PORT": process.stdout.readline().split()[-1]}
        finally:
            process.kill()


def arguments(archive):
    return LINE, "--unimeter-simulate", "--unimeter-handler", f"--unimeter-archive={archive}"


def test_the_plc_gets_a_pass_bin_a_fail_bin_an_error_or_a_refusal(tmp_path):
    answers = {
        "R00001": "good, but not for shipping, bin 1",
        "R00002": "good, but not for shipping, bin 2",
        "R00003": "bad, bin 13",
        "R00004": "error, bin 0",
        "NO-LABEL-FOUND": "refused, bin 0",
        "R00005": "good, but not for shipping, bin 1",
    }
    with plc(*answers) as (process, env):
        outcome = run_pytest(*arguments(tmp_path), env=env)
        heard = [process.stdout.readline().strip() for _ in outcome.verdicts]
    assert heard == [f"{serial}: {answer}" for serial, answer in answers.items()]
    assert outcome.status == 3


def test_ctrl_c_ends_the_wait_for_a_part(tmp_path):
    (tmp_path / "telling.py").write_text(
        "import pytest\n@pytest.hookimpl(wrapper=True)\ndef pytest_unimeter_next_dut():\n"
        "    print('asking', flush=True)\n    return (yield)"
    )
    with plc() as (_, env):
        words = command(*arguments(tmp_path / "archive"), "-p", "telling")
        env = environment(**env, PYTHONPATH=str(tmp_path))
        with subprocess.Popen(words, env=env, stdout=subprocess.PIPE, text=True) as run:
            assert "asking\n" in iter(run.stdout.readline, "")
            run.send_signal(signal.SIGINT)
            said = run.communicate(timeout=60)[0]
    assert ("stopped by Ctrl-C" in said, "ABORTED" in said) == (True, False)
    assert run.returncode == 2


def test_the_option_needs_its_hook(tmp_path):
    outcome = SuiteInProcess(tmp_path, "def test_a(): pass").simulate("--unimeter-handler")
    assert (outcome.status, "pytest_unimeter_next_dut" in outcome.text) == (4, True)
