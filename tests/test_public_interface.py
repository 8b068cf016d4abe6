"""What is released can never break. Add to these lists, and never take from them."""

import importlib
import inspect

import pytest

import pytest_unimeter
from pytest_unimeter._cli.main import main
from pytest_unimeter._plugin import entry, hookspecs
from tests.manual import DOCS, about_command, about_name, sections_of, undocumented
from tests.outside import ROOT
from tests.suites import Suite, duts

DRIVER = "channel_count close configure dump measure open units"
OHMMETER = f"""{DRIVER} beeper bin_count bin_limits comparator_mode fetch language last_error
    next_upload nominal page range range_in_use show speed trigger upload zero"""
UT3510 = f"""{OHMMETER} factory_reset function key_beep lpr_range measure_raw trigger_delay
    command_pause zero_adjust"""
MEMBERS = {
    "connect": "",
    "UT3510": UT3510,
    "UT3515": f"""{UT3510} channel_limits enabled_channels scan scan_mode scan_time select_channel
        zero_step""",
    "AT515": f"""{OHMMETER} command_pause lock_keys pulse_trigger reference_temperature save
        temperature_coefficient temperature_compensation""",
    "AT670x": f"""{DRIVER} alarm beat ccw_rest_steps ccw_steps clock command_pause current
        current_limits cw_rest_steps cw_steps direction factory_reset frequency handshake idle_time
        intermittent key_beep language last_error max_voltage measure_both mode mode_register page
        make_safe pause pulse_count screenshot settling_time show start state stop trigger upload
        reports_state voltage volume wait_until_stopped work_time""",
    "METRAHit": f"""{DRIVER} allow_data allow_zero assume_celsius clip clock cycle_memory
        db_reference duration erase_memory flags function hysteresis lead_resistance measure_all
        memory_use min_battery mode pretrigger rate read_buffer read_memory retrigger
        select_function sensor set_generator set_mode set_trigger_level status temperature_unit
        trigger trigger_date trigger_level trigger_time use_duration use_trigger_date
        use_trigger_time command_pause diagnostics recognise_function""",
    "Reading": "bin channel exact full_scale overload passed unit value",
    "Unimeter": "ask attach component confirm curve dut log measure record",
    "Component": "bin bin_name lot name part serial unique",
    "Dut": "attempt lot nest operator serial simulated variant",
    "Measurement": """bin bin_name bins blame channel coefficient comparator detail high instrument
        label low message module name raw result seconds stated_high stated_low temperature unit
        value verdict
        equals exclusive fail_bin marginal marginal_high marginal_low matches text wired_channel
        stated_bins curve""",
    "Record": """bin bin_name cases digest dut instruments measurements mode part properties report
        revision seconds shippable started station steps verdict version
        after approved_by attachments fail_bin load_id logs marginal operation refused run_id
        tries components must_fail route void""",
    "Step": "detail message module name seconds verdict",
    "UnimeterError": "",
    "ConfigError": "",
    "InstrumentError": "",
}
NOT_PROMISED = {
    "Reading": "as_integer_ratio from_output is_stale",
    "Record": "grade misbehaved with_void vouches_for",
}
"""Members that only the package itself uses. The docs do not show them."""
BASE = "channel_count close open units"
MODULES = {
    "drivers": {
        "Driver": BASE,
        "ScpiDriver": f"""{BASE} error_query identity_query query query_block send set_up
            termination""",
        "ModbusDriver": f"""{BASE} fence_register read_coils read_discrete_inputs read_number
            read_input_registers read_registers set_up write_coils write_number write_register
            write_registers""",
    },
    "testing": {"DriverContract": "is_on switch_on"},
}
FILTERS = """--archive --since --until --part --variant --lot --station --asset --verdict
    --simulated --operation --nest --property --tz"""
COMMANDS = {
    "init": "--model",
    "simulate": "--protocol --value --address --baud --tcp",
    "ports": "",
    "probe": "--json",
    "check": "--station --simulate --transcript",
    "read": "--station --simulate --channels --count --watch --trace",
    "zero": "--station --simulate --channels --each --yes --trace",
    "dump": "--station --simulate --trace",
    "prove": "--recording --variant --json --junitxml",
    "approve": "--by --note --station",
    "history": "--archive --all --json -o --output --sources --part --attachments --route",
    "repair": "--archive --by --note",
    "void": "--archive --attempt --station --by --note",
    "certify": "--archive --serials --lot --route -o --output --json",
    "where-used": "--archive --lot --json",
    "serve": "--archive --tz --simulated --notify",
    "export": f"{FILTERS} --format -o --output",
    "verify": "--archive",
    "sync": "--archive --watch --all",
    "stats": f"{FILTERS} --by --limits-from --json",
    "report": f"{FILTERS} -o --output",
    "grr": f"{FILTERS} --measurement --tolerance --json",
}
OPTIONS = "dut duts count panel bench simulate fail-fast station archive operator lot trace"
OPTIONS += " variant handler record replay"
PROPERTIES = """serial attempt verdict bin bin_name mode simulated station part revision variant lot
    operator started digest version meter.model meter.identity meter.asset meter.calibration_due"""


def reference(page):
    return (DOCS / page).read_text(encoding="utf-8")


def test_a_word_in_passing_is_no_documentation():
    text = "The speed of `a.range`, `fetch(x)`, `x = dump` and `read [--count N]`.\n```\nzero\n```"
    names = ["speed", "range", "fetch", "dump", "zero", "--count", "--c"]
    assert undocumented(names, text) == ["--c", "dump", "speed", "zero"]


def test_the_package_shows_these_names_and_no_module():
    assert set(pytest_unimeter.__all__) == set(MEMBERS)
    entries = {path.name for path in (ROOT / "pytest_unimeter").iterdir()}
    assert {name for name in entries if not name.startswith("_")} == {"py.typed", *MODULES}


@pytest.mark.parametrize("name", MEMBERS)
def test_members(name):
    named = getattr(pytest_unimeter, name)
    members = [*dir(named), *getattr(named, "__dataclass_fields__", ())]
    public = {each for each in members if not each.startswith("_")}
    assert public - {*dir(Exception), *NOT_PROMISED.get(name, "").split()} == set(
        MEMBERS[name].split()
    )
    assert undocumented([name, *MEMBERS[name].split()], about_name(name)) == []


@pytest.mark.parametrize("name", MODULES)
def test_the_modules_for_drivers_authors(name):
    module = importlib.import_module(f"pytest_unimeter.{name}")
    shared = set(module.__all__) - set(MODULES[name])
    assert shared == ({"Reading"} if name == "drivers" else set())
    assert all(getattr(module, each) is getattr(pytest_unimeter, each) for each in shared)
    for each, members in MODULES[name].items():
        public = {n for n in dir(getattr(module, each)) if not n.startswith(("_", "test_"))}
        assert public == set(members.split())
        assert undocumented([each, *public], reference("drivers.md")) == []


def test_the_arguments_of_connect_and_the_hooks():
    functions = {"connect": pytest_unimeter.connect, **vars(hookspecs)}
    assert {
        name: " ".join(inspect.signature(function).parameters)
        for name, function in functions.items()
        if inspect.isfunction(function)
    } == {
        "connect": "model port protocol baud parity stop_bits address timeout echo settings "
        "simulate driver options",
        "pytest_unimeter_wait_for_dut": "serials instruments",
        "pytest_unimeter_next_dut": "instruments",
        "pytest_unimeter_load_start": "duts instruments",
        "pytest_unimeter_dut_start": "dut instruments",
        "pytest_unimeter_select_nest": "dut instruments",
        "pytest_unimeter_dut_finish": "record instruments",
        "pytest_unimeter_dut_refused": "record instruments",
        "pytest_unimeter_load_finish": "records instruments",
    }
    hooks = [name for name in functions if name.startswith("pytest_unimeter_")]
    assert undocumented(hooks, reference("hooks.md")) == []


def test_commands():
    found = {name: main.get_command(None, name).params for name in main.list_commands(None)}
    flags = {
        name: {flag for each in parameters for flag in each.opts if flag.startswith("-")}
        for name, parameters in found.items()
    }
    assert flags == {name: set(listed.split()) for name, listed in COMMANDS.items()}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_options_are_documented(name):
    """The filters are described once, with `export`."""
    options = set(COMMANDS[name].split()) - {"--output"}
    if name != "export" and FILTERS in COMMANDS[name]:
        options -= set(FILTERS.split())
    assert undocumented(options, about_command(name)) == []


def test_options_and_markers(pytestconfig):
    expected = {f"--unimeter-{name}" for name in OPTIONS.split()}
    found = (key for key in vars(pytestconfig.option) if key.startswith("unimeter_"))
    assert {f"--{key.replace('_', '-')}" for key in found} == expected
    assert undocumented(expected, sections_of(DOCS / "running.md")["options"]) == []
    markers = [line.split("(")[0] for line in entry.MARKERS]
    assert markers == ["limits", "channels", "settings", "requires", "variants", "together"]


def test_the_reports_fields(tmp_path):
    suite = Suite(tmp_path, "@pytest.mark.limits(low=0.09, high=0.11)\ndef test_a(meter): pass")
    suite.simulate(*duts("A"))
    (report,) = suite.reports()
    assert [each.get("name") for each in report.iter("property")] == PROPERTIES.split()
    (case,) = report.iter("testcase")
    assert (case.get("name"), case.get("classname")) == ("test_a", "test_it.A#1")
    assert case.findtext("system-out") == (
        "value=0.1 unit=ohm low=0.09 high=0.11 result=PASS bin=1 instrument=meter comparator=on"
    )
