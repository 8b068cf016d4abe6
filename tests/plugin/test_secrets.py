"""No secret reaches the archive, a report or the terminal."""

import pytest

from pytest_unimeter._model.errors import quoted
from pytest_unimeter._model.secrets import starred
from tests.in_process import SuiteInProcess
from tests.suites import PROOF, duts

SECRET = "hunter2x"
LOGIN = "import os\ndef login(user, word): {}\n"
DRIVER = """
    from pytest_unimeter.drivers import Driver
    class Printer(Driver):
        has_output = False
        def open(self): raise OSError(f"{self.port} refuses {self.options}")
"""
PRINTER = "instruments:\n  printer:\n    driver: printer:Printer\n    "


def leaks(suite, *arguments):
    outcome = suite.simulate(*duts("A"), "--junitxml=run.xml", *arguments)
    assert outcome.verdicts, outcome
    stored = [suite.folder / "run.xml", *filter(lambda p: p.is_file(), suite.archive.rglob("*"))]
    found = [path.name for path in stored if SECRET.encode() in path.read_bytes()]
    return found + [line for line in outcome.text.splitlines() if SECRET in line]


@pytest.mark.parametrize("name", ["prod.env", "auth.json", "accounts.csv", "pytest.ini"])
def test_a_file_that_the_suite_reads_is_kept_only_as_a_hash(tmp_path, name):
    suite = SuiteInProcess(tmp_path, f"{PROOF}open('{name}').read()")
    suite.write(name, f"# {SECRET}")
    assert leaks(suite) == []


@pytest.mark.parametrize(
    ("login", "test"),
    [
        ("raise OSError", "login('ann', os.environ['PW'])"),
        ("return False", "assert login('ann', os.environ['PW'])"),
        ("return {user: word}", "assert 'host' in login('ann', os.environ['PW'])"),
    ],
)
def test_a_traceback_holds_no_values(tmp_path, monkeypatch, login, test):
    monkeypatch.setenv("PW", SECRET)
    suite = SuiteInProcess(tmp_path, f"{LOGIN.format(login)}def test_a(): {test}")
    assert leaks(suite, "--showlocals") == []
    assert "in test_a" in suite.records()[0].steps[0].detail


def test_a_failed_assert_keeps_its_numbers_and_a_hooks_keeps_no_text(tmp_path, monkeypatch):
    monkeypatch.setenv("PW", SECRET)
    suite = SuiteInProcess(tmp_path, "def test_a(): assert abs(-7) < 5, 'too long'")
    suite.simulate(*duts("A"))
    assert suite.records()[0].steps[0].message == "AssertionError: too long\nassert 7 < 5"
    suite.write(
        "conftest.py", "import os\ndef pytest_unimeter_dut_start(): assert not os.getenv('PW')"
    )
    assert leaks(suite) == []


@pytest.mark.parametrize("arguments", [[], ["--unimeter-bench"]])
def test_a_secret_variable_is_starred_wherever_it_turns_up(tmp_path, monkeypatch, arguments):
    monkeypatch.setenv("MES_TOKEN", SECRET)
    tests = """
        import os
        def test_a(unimeter, record_property, record_testsuite_property):
            unimeter.log(os.environ["MES_TOKEN"], "-p" + os.environ["MES_TOKEN"])
            print(token := os.environ["MES_TOKEN"])
            unimeter.log("token", token)
            unimeter.record(token, token, equals=token)
            record_property("token", token), record_testsuite_property("run", token)
            record_property(token, "as a name")
            raise OSError(f"{token} has expired")
    """
    conftest = "import os\ndef pytest_unimeter_dut_finish(): raise OSError(os.environ['MES_TOKEN'])"
    assert leaks(SuiteInProcess(tmp_path, tests, conftest=conftest), *arguments) == []


@pytest.mark.parametrize(
    "keys",
    [
        f"options: {{password: {SECRET}, user: ann}}",
        f"options:\n      api_key: >\n        {SECRET}\n      user: ann",
        f"options: {{login: ${{MES_PASSWORD:-{SECRET}}}}}",
        "options: {passphrase: ${PW}}",
        f"port: https://ann:{SECRET}@printer/queue",
        f"port: https://{SECRET}@printer/queue",
        "port: ${URL}",
        f"options: {{url: 'https://mes/a?token={SECRET}'}}",
        f"port: COM1  # password: {SECRET}",
        f"port: COM1\n    # options: {{user: ann, api-key: {SECRET}}}",
    ],
)
def test_the_station_files_secrets_are_starred(tmp_path, monkeypatch, keys):
    monkeypatch.setenv("PW", SECRET)
    monkeypatch.setenv("URL", f"https://ann:{SECRET}@printer/queue")
    monkeypatch.setattr("pytest_unimeter._model.secrets._of_options", set())
    suite = SuiteInProcess(tmp_path, PROOF, PRINTER + keys, printer=DRIVER)
    suite.simulate = suite.run  # A simulated run would call none of the driver's code.
    assert leaks(suite) == []


@pytest.mark.parametrize(
    "text", ["1 of 3 is false", "socket://10.0.0.5:5025", "visa://TCPIP::a::INSTR@py", "pin12345"]
)
def test_what_is_no_secret_stays(monkeypatch, text):
    for name, value in {"BYPASS": "1", "TOKENIZERS_PARALLELISM": "false", "KEY": "1234"}.items():
        monkeypatch.setenv(name, value)
    assert starred(text) == text


def test_a_long_secret_is_starred_before_its_message_is_cut(monkeypatch):
    monkeypatch.setenv("MES_TOKEN", SECRET * 20)
    assert quoted(f"LOGIN {SECRET * 20}") == "'LOGIN ***'"


def test_a_servers_address_is_never_taken_for_an_archives_folder(tmp_path):
    outcome = SuiteInProcess(tmp_path, PROOF).simulate(f"--unimeter-archive=ann:{SECRET}@db/plant")
    assert (outcome.status, SECRET in outcome.text) == (4, False)
