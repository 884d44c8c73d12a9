import numpy as np
from flowgraphs import SHORT, collect, gr, pixris, post, running, wait_until

from pixris import Scenario
from pixris.channel import Drop, channel_of

ROOM = Scenario(
    rows=3, columns=3, users=2, antennas=(2, 1), multiport_source="reference", still=True, snr_db=25
)


def test_the_coupled_channel_travels_from_the_estimator_to_the_beamformer():
    graph, drop, rng = gr.top_block(), Drop(ROOM, 1), np.random.default_rng(0)
    estimator, beamformer = pixris.channel_estimator(ROOM, repeatable=True), pixris.beamformer(ROOM, SHORT)
    graph.msg_connect(estimator, "estimate", beamformer, "estimate")
    estimates = collect(graph, estimator, "estimate")
    states, predictions = collect(graph, beamformer, "state"), collect(graph, beamformer, "prediction")
    with running(graph):
        for block in range(4):
            sounded = rng.integers(16, size=(32, 9))
            y = drop.sound(block, sounded)
            post(estimator, "paired", pixris.make_pdu(y, block=block, states=sounded, noise_power=1.0))
            wait_until(lambda count=block: len(states) > count and len(estimates) > count, 200)
        wait_until(lambda: predictions and predictions[-1].block == 3)

        # A share of the fit is blended with the sum over elements that the table implies.
        fit, other = drop.channel(0), Drop(ROOM, 2).table(0)
        parts = {"fixed": fit.fixed, "left": fit.left, "right": fit.right, "coupled_share": 0.6}
        post(beamformer, "estimate", pixris.make_pdu(0.6 * fit.table + 0.4 * other, block=4, **parts))
        wait_until(lambda: states[-1].block == predictions[-1].block == 4)
    state = states.pop().data
    blend = 0.6 * fit.of(state) + 0.4 * channel_of(other, state)
    assert np.linalg.norm(predictions.pop().data - blend) < 1e-3 * np.linalg.norm(blend)
    assert 0 < estimates[-1].meta["coupled_share"] <= 1
    truth = drop.channel(0).of(states[-1].data)
    by_table = channel_of(estimates[-1].data, states[-1].data)
    assert np.linalg.norm(predictions[-1].data - truth) < 0.3 * np.linalg.norm(by_table - truth)
    assert not beamformer.faults
