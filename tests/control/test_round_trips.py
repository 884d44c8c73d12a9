import time

import pytest

from pixris.control import RoundTrips, StateClient, measure_round_trips, protocol


def test_a_board_with_no_harmless_query_is_timed_by_its_latches(board, serve):
    controller = serve(board)
    before = measure_round_trips(controller.endpoint, 30)
    assert (before.latch_s, board.latched, controller.counts) == (None, [], {})
    assert before.switch_s >= 0.012
    board.before_latch = lambda states: time.sleep(0.03)
    with StateClient(controller.endpoint, timeout_s=30) as client:
        client.send([0, 1, 2, 3])
        client.flush()
    after = measure_round_trips(controller.endpoint, 30)
    assert 0.03 <= after.latch_s < after.switch_s and len(board.latched) == 1


def test_a_board_is_left_alone_once_it_has_been_timed(board, serve):
    times = [0.007] * (protocol.REHEARSALS - 1) + [0.5]
    board.rehearse = times.pop
    endpoint = serve(board).endpoint
    for _ in range(2):
        trips = measure_round_trips(endpoint, 30)
        assert (trips.latch_s, trips.fault, times) == (0.007, "", [])


def test_one_stall_does_not_lengthen_the_slots():
    trips = RoundTrips((0.001,) * 11 + (0.4,), 0.007, "", False, None, None)
    assert trips.switch_s == pytest.approx(0.01)


def test_no_controller_gives_none(vacant_endpoint):
    assert measure_round_trips(vacant_endpoint, 0.1) is None
