import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from pixris.control import ControllerProcess, StateClient, SurfaceWatcher, history, open_driver
from pixris.control.drivers.virtual import MAX_LOG_ENTRIES


@pytest.fixture
def ends(serve):
    """Makers of clients and watchers on one virtual surface."""
    with open_driver("virtual:tcp://127.0.0.1:0") as surface:
        endpoint = serve(surface).endpoint
        yield lambda: StateClient(endpoint, timeout_s=10), lambda: SurfaceWatcher(surface.surface_endpoint)
        serve.stop()


def test_two_channels_see_every_state(ends):
    new_client, new_watcher = ends
    labels = [(block, slot) for block in range(20) for slot in range(11)]

    def follow():
        with new_watcher() as watcher:
            return [watcher.wait_for(*label, 10) for label in labels]

    with new_client() as client, ThreadPoolExecutor(2) as pool:
        channels = [pool.submit(follow) for _ in range(2)]
        for label in labels:
            client.send(label, *label)
        assert [channel.result() for channel in channels] == [labels, labels]


def test_a_skipped_label_is_known_at_once_and_the_surface_held_the_state_before(ends):
    new_client, new_watcher = ends
    with new_client() as client, new_watcher() as watcher:
        client.send([1], 0, 1)
        client.send([3], 0, 3)
        started = time.monotonic()
        assert watcher.wait_for(0, 2, 60) is None and time.monotonic() - started < 30
        assert [watcher.held_at(0, slot) for slot in range(5)] == [None, (1,), (1,), (3,), (3,)]
        assert watcher.wait_for(1, 0, 0.02) is None


def test_a_state_set_by_hand_is_held_until_the_next_label(ends):
    new_client, new_watcher = ends
    with new_client() as client, new_client() as by_hand, new_watcher() as watcher:
        for sender, arguments in ((client, ([1], 0, 0)), (by_hand, ([7],)), (client, ([2], 0, 2))):
            sender.send(*arguments)
            sender.flush()
        assert watcher.wait_for(0, 2, 10) == (2,)
        assert [watcher.held_at(0, slot) for slot in range(3)] == [(1,), (7,), (2,)]


def test_a_late_watcher_gets_a_bounded_log(ends):
    new_client, new_watcher = ends
    with new_client() as client:
        for block in range(MAX_LOG_ENTRIES + 1):
            client.send([block], block, 0)
        client.flush()
        with new_watcher() as watcher:
            assert watcher.wait_for(1, 0, 10) == (1,)
            assert watcher.wait_for(0, 0, 10) is None


def test_a_watcher_that_missed_a_message_recovers_it_from_the_log(ends):
    new_client, new_watcher = ends
    with new_client() as client, new_watcher() as watcher:
        client.send([0], 0, 0)
        assert watcher.wait_for(0, 0, 10) == (0,)
        client.send([1], 0, 1)
        while b'"latched"' not in watcher._socket.recv():  # Dropped, as by a full queue.
            pass
        assert watcher.wait_for(0, 1, 10) == (1,)


def test_an_echo_shows_a_lost_latch_although_no_client_is_left(ends):
    new_client, new_watcher = ends
    with new_watcher() as watcher:
        assert watcher.catch_up(10)
        with new_client() as client:
            client.send([1])
            client.flush()
        watcher._socket.subscribe(b"?end")
        while b"?end" not in watcher._socket.recv():  # Dropped, as by a full queue.
            pass
        assert watcher.catch_up(10)
        assert [latch.states for latch in watcher.latches(10)] == [(1,)]


def test_a_watcher_catches_up_and_waits_only_once_for_a_silent_surface(serve, vacant_endpoint, eventually):
    with SurfaceWatcher(vacant_endpoint) as watcher:
        started = time.monotonic()
        assert not watcher.catch_up(0.01) and not watcher.catch_up(60) and time.monotonic() - started < 30
        with open_driver(f"virtual:{vacant_endpoint}") as surface:
            with StateClient(serve(surface).endpoint, timeout_s=10) as client:
                eventually(lambda: watcher.catch_up(10))
                for state in range(50):
                    client.send([state])
                    client.flush()
                    assert watcher.catch_up(10)
                    assert [latch.states for latch in watcher.latches()] == [(state,)]
            serve.stop()


def test_an_earlier_run_is_not_taken_for_this_one(ends):
    new_client, new_watcher = ends
    with new_client() as earlier:
        for block in range(3):
            earlier.send([9], block, 0)
        earlier.flush()
    with new_watcher() as watcher, new_client() as client:
        assert watcher.wait_for(0, 0, 0.3) is None and watcher.held_at(1, 0) is None
        client.send([1], 0, 0)
        assert watcher.wait_for(0, 0, 10) == (1,)
        assert watcher.wait_for(1, 0, 0.02) is None


def test_a_watcher_follows_a_restarted_controller(vacant_endpoint):
    with SurfaceWatcher(vacant_endpoint) as watcher:
        for run in range(2):
            with (
                ControllerProcess(f"virtual:{vacant_endpoint}") as controller,
                StateClient(controller.endpoint, timeout_s=10) as client,
            ):
                client.send([run], run, 0)
                assert watcher.wait_for(run, 0, 10) == (run,)


def test_closing_ends_a_wait_in_another_thread(vacant_endpoint):
    with ThreadPoolExecutor(1) as pool:
        with SurfaceWatcher(vacant_endpoint) as watcher:
            waiting = pool.submit(watcher.wait_for, 0, 0, 60)
            time.sleep(0.02)
        assert waiting.result(10) is None


def test_history_forgets_the_oldest(monkeypatch):
    monkeypatch.setattr(history, "MAX_ENTRIES", 3)
    log = history.History()
    for block in range(5):
        log.add("run", block, 0, [block])
    log.current = True
    assert [log.held_at(block, 0) for block in range(5)] == [None, None, (2,), (3,), (4,)]
