import os
import stat
from pathlib import Path

import pytest
import zmq
from zmq.utils import z85

from pixris.cli import main
from pixris.control import ControllerProcess, StateClient, transport
from pixris.control.controller import check_exposure
from pixris.control.keys import read_key, write_keys
from pixris.errors import InputError


@pytest.fixture
def pair(tmp_path):
    return write_keys(tmp_path / "keys")


def status(endpoint, key_file, timeout_s):
    results = []
    with StateClient(endpoint, results.append, timeout_s, key_file=key_file) as client:
        client.send([1, 2, 3, 0])
        client.flush()
    return results[0].status


def test_keys_are_private_and_only_replaced_on_request(tmp_path, capsys):
    umask = os.umask(0)
    try:
        assert main(["keys", str(tmp_path)]) == 0
    finally:
        os.umask(umask)
    first = {path: path.read_text() for path in tmp_path.iterdir()}
    assert {stat.S_IMODE(path.stat().st_mode) for path in first} == {0o600} and len(first) == 2
    assert main(["keys", str(tmp_path)]) == 1 and "--force" in capsys.readouterr().err
    assert all(path.read_text() == text for path, text in first.items())
    assert main(["keys", str(tmp_path), "--force"]) == 0
    assert all(path.read_text() != text for path, text in first.items())


def test_only_the_paired_client_switches_the_surface(serve, board, pair, tmp_path, eventually):
    controller = serve(board, key_file=pair[0])
    _, stranger = write_keys(tmp_path / "other")
    # This one knows the controller's public key, so only the check of its own key stops it.
    mixed = tmp_path / "mixed.key"
    secrets = [read_key(path, "client")[0].hex() for path in (pair[1], stranger)]
    mixed.write_text(pair[1].read_text().replace(*secrets))
    assert [status(controller.endpoint, key, 0.25) for key in (None, stranger, mixed)] == ["lost"] * 3
    eventually(lambda: controller.counts["denied"])
    assert board.latched == []
    assert status(controller.endpoint, pair[1], 10) == "latched" and board.latched == [(1, 2, 3, 0)]


def test_a_client_with_a_key_does_not_fall_back_to_plain_text(serve, board, pair):
    assert status(serve(board).endpoint, pair[1], 0.2) == "lost" and board.latched == []


def test_a_keyed_client_follows_a_restart(serve, board, pair, vacant_endpoint, eventually):
    with StateClient(vacant_endpoint, timeout_s=10, key_file=pair[1]) as client:
        for run in range(2):
            serve(board, vacant_endpoint, key_file=pair[0])
            client.send([run] * 4)
            client.flush()
            serve.stop()
            eventually(lambda: not client.connected)
    assert board.latched == [(0,) * 4, (1,) * 4]


def test_the_commands_take_keys(pair):
    with ControllerProcess("virtual", key_file=pair[0]) as child:
        assert main(["set-state", "--endpoint", child.endpoint, "--key", str(pair[1]), "0,1"]) == 0
        assert main(["set-state", "--endpoint", child.endpoint, "--timeout", "0.2", "0,1"]) == 1


def test_other_addresses_need_a_usable_key(pair, monkeypatch, capsys):
    # Loopback plays the other address, so that nothing else is ever bound.
    monkeypatch.setattr(transport, "is_loopback", lambda host: False)
    endpoint = "tcp://127.0.0.1:*"
    check_exposure(endpoint, False, pair[0])
    for words, cause in [([], "pixris keys"), (["--key", str(pair[1])], "not the controller's key")]:
        assert main(["controller", "--endpoint", endpoint, *words]) == 1
        assert cause in capsys.readouterr().err
    with pytest.raises(InputError):
        check_exposure(endpoint, False, "")


def test_a_damaged_key_is_refused_without_showing_it(pair):
    secret = read_key(pair[1], "client")[0].hex()
    pair[1].write_text(pair[1].read_text().replace(secret, secret[:-1]))
    with pytest.raises(InputError, match="damaged") as caught:
        read_key(pair[1], "client")
    assert secret[:8] not in str(caught.value)


def test_version_1_keys_still_read(pair):
    fixture = Path(__file__).parents[1] / "fixtures/client-key-v1.txt"
    assert read_key(fixture, "client") == (b"\1" * 32, b"\2" * 32)
    secret, controller = read_key(pair[0], "controller")[0], read_key(pair[1], "client")[1]
    assert zmq.curve_public(z85.encode(secret)) == z85.encode(controller)


@pytest.mark.parametrize(
    ("mode", "words"), [(0o600, ""), (0o644, "can read the"), (0o666, "read and change")]
)
def test_a_key_that_others_can_use_is_warned_of(tmp_path, board, serve, caplog, mode, words):
    controller_key, client_key = paths = write_keys(tmp_path / "exposed")
    for path in paths:
        path.chmod(mode)
    StateClient(serve(board, key_file=controller_key).endpoint, key_file=client_key).close()
    warned = [text for text in caplog.messages if words in text and "chmod 600" in text]
    assert [text.rpartition(" ")[2] for text in warned] == (list(map(str, paths)) if words else [])
