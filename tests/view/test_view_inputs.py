"""What the live view is fed and what it keeps, with no display."""

import subprocess
import sys
import time

import numpy as np
import pytest
from flowgraphs import SHORT, SMALL, blocks, collect, gr, pixris, post, running, wait_until

from pixris import load_scenario
from pixris.beamforming import user_rates
from pixris.channel import Drop, channel_of
from pixris.estimation import ESTIMATORS, Soundings, make_estimator


def sound(drop, block):
    rng = np.random.default_rng(block)
    states = rng.integers(drop.scenario.state_count, size=(16, drop.scenario.element_count))
    y = channel_of(drop.table(block), states)
    return Soundings(y + (rng.normal(size=y.shape) + 1j * rng.normal(size=y.shape)) / np.sqrt(2), states, 1.0)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_the_strongest_learned_directions_sum_to_true_rays(method):
    drop = Drop(load_scenario("setup1"), seed=1)
    learned = make_estimator(method, drop.scenario).learn([sound(drop, t) for t in range(20)]).directions()
    assert learned.method == method
    assert [side[:, 2].sum() for side in learned.sides] == pytest.approx([1, 1, 1])
    feed, *users = (side[side[:, 2].argmax(), :2] for side in learned.sides)
    true_feed = drop.base_station_rays.arrival[0, :2]
    # The soundings fix only the sum of the two sides' cosines well.
    for user, rays in zip(users, drop.user_rays, strict=True):
        strong = rays.departure[rays.powers > 0.2 * rays.powers.max(), :2]
        assert np.linalg.norm(feed + user - true_feed - strong, axis=1).min() < 0.15


@pytest.mark.parametrize("repeatable", [True, False])
def test_a_new_method_keeps_the_history_and_rates_compare_on_one_table(repeatable):
    graph, drop = gr.top_block(), Drop(SMALL, 0)
    estimator = pixris.channel_estimator(SMALL, "bayes", repeatable=repeatable)
    beamformer = pixris.beamformer(SMALL, SHORT)
    graph.msg_connect(estimator, "estimate", beamformer, "estimate")
    estimates, directions = collect(graph, estimator, "estimate"), collect(graph, estimator, "directions")
    states, rates = collect(graph, beamformer, "state"), collect(graph, beamformer, "rates")

    def feed_until(method):
        deadline = time.monotonic() + 60
        while not directions or directions[-1].meta["method"] != method:
            assert time.monotonic() < deadline
            block = len(states)
            given = sound(drop, block)
            post(
                estimator,
                "paired",
                pixris.make_pdu(given.y, block=block, states=given.states, noise_power=1.0),
            )
            wait_until(lambda block=block: len(states) > block)
            time.sleep(0.05)

    with running(graph):
        feed_until("bayes")
        changed_at = len(states)
        estimator.set_method("paper")
        feed_until("paper")
        wait_until(lambda: rates and rates[-1].block == estimates[-1].block == states[-1].block)
    assert all(estimate.data.ndim == 4 for estimate in estimates[changed_at:])
    table = estimates[-1].data
    sounded = user_rates(channel_of(table, sound(drop, rates[-1].block).states)).sum(axis=1)
    expected = [user_rates(channel_of(table, states[-1].data)).sum(), sounded.max()]
    assert rates[-1].data.sum(axis=1) == pytest.approx(expected, rel=1e-4)


def test_the_view_keeps_a_bounded_history_and_refuses_bad_messages():
    graph, view = gr.top_block(), pixris.live_view(SMALL, history=5)
    graph.msg_connect(pixris.beamformer(SMALL, SHORT), "state", view, "state")
    with running(graph):
        for block in range(20):
            for user in range(1 if block == 19 else 2):
                report = pixris.make_pdu(np.ones((1, 999), complex), block=block, users=[user], sinr_db=[0.0])
                post(view, "report", report)
        post(view, "acks", pixris.make_pdu([0], status="lost"))
        for port in ("state", "directions", "rates", "report", "acks"):
            post(view, port, pixris.make_pdu([np.nan], block=0))
        wait_until(lambda: view.faults == {"bad_message": 5})
    assert view._readings.measured_rates().tolist() == [[block, 2.0] for block in range(15, 19)]
    assert view._readings.link_health() == (False, "1 of the last 1 failed")


def test_the_scheduler_keeps_its_period():
    graph = gr.top_block()
    graph.connect(pixris.frame_scheduler(SMALL, SHORT, 4, wait_s=0, period_s=0.1), blocks.null_sink(1))
    start = time.monotonic()
    graph.run()
    assert time.monotonic() - start >= 0.3


def test_qt_is_not_imported_until_a_widget_is_wanted():
    code = (
        "import sys; from gnuradio import pixris; pixris.live_view(pixris.load_scenario('setup1'));"
        "assert not [name for name in sys.modules if 'qt' in name.lower()]"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)


def test_the_view_gives_each_users_mode_goodput_and_retries():
    graph, view = gr.top_block(), pixris.live_view(SMALL)
    graph.msg_connect(pixris.file_sender(__file__), "data", view, "queue")
    for block in range(40):
        counts = {"delivered_bytes": [5000.0 * block, 0], "segments": [10 * block, 0], "retries": [block, 0]}
        meta = {"block": block, "block_s": 0.25, "present": [1, 0], "mode": [11, -1], **counts}
        post(view, "queue", pixris.make_pdu([0, 0], **meta))
    with running(graph):
        wait_until(lambda: view._readings.delivery_text(0) == ("64-QAM 3/4, 160 kbit/s", "39 retries (10%)"))
    assert view._readings.delivery_text(1)[0] == "not heard, 0 kbit/s"
