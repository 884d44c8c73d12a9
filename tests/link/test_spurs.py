import numpy as np

from pixris.link.noise import complex_noise
from pixris.link.spurs import Image, without_leakage


def test_an_image_and_a_leak_are_taken_out_but_bpsk_is_left_alone():
    rng, image = np.random.default_rng(0), Image()
    sent = complex_noise(rng, (5, 12000))
    image.learn(np.sign(sent[0].real).astype(np.complex64))
    assert (image.remove(sent[0]) == sent[0]).all()
    heard = sent + 0.03j * sent.conj()
    for burst in heard:
        image.learn(burst)
    leaky = image.remove(heard[-1]) + 0.1
    leaky[:100] = np.nan
    assert np.nanmean(abs(without_leakage(leaky) - sent[-1]) ** 2) < 0.03**2 / 3
