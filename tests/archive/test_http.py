"""`unimeter sync` to an HTTP address."""

import json
import shutil
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from pytest_unimeter._archive.sqlite.store import DATABASE
from pytest_unimeter._archive.syncing import Sync
from pytest_unimeter._sending import http_destination
from tests.archive.receiver import Receiver
from tests.archive.samples import attempt, edit, fill, fill_with_a_repair, void
from tests.commands import run
from tests.postgres import free_port


@pytest.fixture
def mes():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def sync(folder):
    return lambda url, status=0: run(f"sync '{url}' --archive {folder}", status)


def units(folder, serials):
    return fill(folder, [attempt(serial, day=day) for day, serial in enumerate(serials)])


def test_each_real_link_is_posted_once_and_in_order(folder, mes, sync, monkeypatch):
    monkeypatch.setenv("UNIMETER_SYNC_TOKEN", "t0ken\n")
    first, *_ = fill_with_a_repair(folder)
    fill(folder, [attempt("SIM", simulated=True)])
    void(folder, first)
    assert "Copied 3 new records and 1 repair and 1 void" in sync(mes.url).stdout
    assert "Copied 0 new records" in sync(mes.url).stdout
    kinds = [post.headers["Unimeter-Kind"] for post in mes.posts]
    assert kinds == ["attempt", "repair", "attempt", "attempt", "void"]
    one, repaired, two, three, voided = (post.body for post in mes.posts)
    assert [one, two, three] == json.loads(run(f"export --format json --archive {folder}").stdout)
    assert ([repaired], voided) == (two["repairs"], one["void"])
    [(link,)] = edit(folder, "SELECT hash FROM repairs")
    headers = mes.posts[1].headers
    assert (headers["Idempotency-Key"], headers["Authorization"]) == (link, "Bearer t0ken")


@pytest.mark.parametrize(
    ("status", "words"), [(307, "final address"), (401, "UNIMETER_SYNC_TOKEN"), (500, "log")]
)
def test_only_success_counts(folder, mes, sync, status, words):
    units(folder, "ABC")
    mes.statuses = [202, status]
    shown = sync(mes.url, 3).stderr
    assert f"has not taken record 2 (B, attempt 1, station EOL-1): it answered {status}" in shown
    assert words in shown
    sync(mes.url)
    assert mes.serials == list("ABBC")
    assert {post.path for post in mes.posts} == {"/results"}


def test_an_address_that_hangs_is_given_up(folder, mes, sync, monkeypatch):
    units(folder, "A")
    mes.may_answer.clear()
    monkeypatch.setattr(http_destination, "PATIENCE", 0.2)
    assert "did not answer within 0.2 s" in sync(mes.url, 3).stderr


@pytest.mark.parametrize("proxy", ["socks://me:s3cret@127.0.0.1:1", "http://me:s3cret#@127.0.0.1"])
def test_a_proxy_that_cannot_be_used_is_explained(folder, mes, sync, monkeypatch, proxy):
    units(folder, "A")
    monkeypatch.setenv("all_proxy", proxy)
    monkeypatch.setenv("no_proxy", "other.example")
    said = sync(mes.url, 4).stderr
    assert ("set NO_PROXY=*" in said, "s3cret" in said) == (True, False)
    monkeypatch.setenv("no_proxy", "*")
    assert "Copied 1 new record" in sync(mes.url).stdout


def test_only_a_trusted_certificate_is_taken(folder, sync, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert "
        "-subj /CN=mes -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(["openssl", *request.split()], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    units(folder, "A")
    with Receiver(tls) as mes:
        assert "CERTIFICATE_VERIFY_FAILED" in sync(mes.url, 3).stderr
        assert mes.serials == []
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
        sync(mes.url)
        assert mes.serials == ["A"]


@pytest.mark.parametrize(
    ("address", "token", "status"),
    [
        ("http://me:hunter2@127.0.0.1:{}/in?key=hunter2", "", 3),
        ("http://me:hunter2/x@127.0.0.1:{}/in", "", 4),
        ("http://127.0.0.1:hunter2/in", "", 4),
        ("https://", "", 4),
        ("ftp://me:hunter2@127.0.0.1:{}/in", "", 4),
        ("http://127.0.0.1:{}/in", "Bearer hunter2", 4),
    ],
)
def test_no_message_holds_a_secret(folder, sync, monkeypatch, address, token, status):
    units(folder, "A")
    monkeypatch.setenv("UNIMETER_SYNC_TOKEN", token)
    [shown] = sync(address.format(free_port()), status).stderr.splitlines()
    assert "hunter2" not in shown


def test_a_restored_backup_sends_only_what_is_new(folder, mes, sync):
    units(folder, "A")
    shutil.copy(folder / DATABASE, folder / "backup")
    units(folder, "B")
    sync(mes.url)
    shutil.copy(folder / "backup", folder / DATABASE)
    units(folder, "C")
    sync(mes.url)
    assert mes.serials == list("ABC")


def test_a_damaged_record_follows_once_it_is_back(folder, mes, sync):
    units(folder, "ABC")
    edit(folder, "UPDATE records SET lot = 'L9' WHERE serial = 'B'")
    for _ in range(2):
        assert "record 2 (B, attempt 1, station EOL-1) was edited" in sync(mes.url, 1).stderr
    edit(folder, "UPDATE records SET lot = NULL WHERE serial = 'B'")
    sync(mes.url)
    assert mes.serials == list("ACB")


def test_two_senders_of_one_folder_keep_the_order(folder, mes):
    def send(_):
        with closing(http_destination.HttpDestination(mes.url)) as destination:
            Sync(folder, destination).run()

    units(folder, "ABCDEFGH")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(send, range(2)))
    assert mes.serials == list("ABCDEFGH")
