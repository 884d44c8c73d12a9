import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pixris.errors import InputError
from pixris.link.modulation import ORDERS, modulate, nearest, points, soft_bits
from pixris.link.noise import complex_noise
from pixris.packets import MODES, convolutional, decode_short, encode_short, formats, short_length
from pixris.packets.coding import Code, word_bytes

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)


def test_the_code_is_the_standard_one():
    bits = np.random.default_rng(0).integers(2, size=50, dtype=np.uint8)
    taps = [[int(digit) for digit in f"{polynomial:07b}"] for polynomial in (0o171, 0o133)]
    assert np.array_equal(convolutional.encode(bits[None])[0], [np.convolve(bits, row) % 2 for row in taps])


@pytest.mark.parametrize("modulation", ORDERS)
def test_soft_bits_match_a_search_of_the_constellation(modulation):
    constellation, order = points(modulation), ORDERS[modulation]
    labels = np.arange(len(constellation))[:, None] >> np.arange(order)[::-1] & 1
    assert np.allclose(modulate(labels.ravel(), modulation), constellation)
    assert np.mean(abs(constellation) ** 2) == pytest.approx(1)
    gaps = abs(constellation[:, None] - constellation)
    least = gaps[gaps > 0].min()
    assert ((labels[:, None] != labels).sum(-1)[np.isclose(gaps, least)] == 1).all()
    heard = np.random.default_rng(0).uniform(-1.1, 1.1, (200, 2)) @ [1, 1j]
    distances = abs(heard[:, None] - constellation) ** 2
    ratios = [distances[:, bit == 0].min(1) - distances[:, bit == 1].min(1) for bit in labels.T]
    assert np.allclose(soft_bits(heard, modulation), np.transpose(ratios).ravel() / least**2, atol=0.13)
    if order > 1:
        assert np.allclose(nearest(heard, modulation), constellation[distances.argmin(1)], atol=1e-5)


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_each_mode_has_its_threshold_where_the_table_says(mode):
    rng, length = np.random.default_rng(0), round(2000 / mode.bits)
    code = Code(mode.modulation, mode.rate, length, word_bytes(mode.modulation, mode.rate, length))
    words = rng.integers(256, size=(12, code.size), dtype=np.uint8)
    sent, noise = code.encode(words, key=3), complex_noise(rng, (len(words), length))

    def lost(sinr_db):
        return (code.decode(sent + noise * 10 ** (-sinr_db / 20), key=3) != words).any(axis=1).mean()

    assert lost(mode.sinr_db + 1.5) == 0 and lost(mode.sinr_db - 2.5) > 0.7


def test_scrambling_makes_constant_bytes_look_random():
    code = Code("256qam", MODES[-1].rate, 2000, 1600)
    first, second = (code.encode(np.zeros((1, 1600), np.uint8), key)[0] for key in (0, 1))
    assert np.mean(abs(first) ** 2) == pytest.approx(1, abs=0.05)
    assert abs(first.mean()) < 0.06 and abs(np.mean(first * second.conj())) < 0.06


@pytest.mark.parametrize(("antennas", "repeats", "snr_db"), [(1, 2, 2), (8, 2, 2.5), (2, 4, -1), (1, 16, -7)])
def test_short_messages_pass_at_low_snr_with_any_gain_and_a_frequency_error(antennas, repeats, snr_db):
    rng, passed = np.random.default_rng(0), 0
    for _ in range(20):
        data, channel = rng.bytes(14), complex_noise(rng, (antennas,))
        sent = encode_short(data, 5, repeats)
        assert len(sent) == short_length(14, repeats)
        sent = sent * np.exp(2j * np.pi * rng.uniform(-150, 150) / 60e3 * np.arange(len(sent)))
        heard = np.outer(sent, channel / np.linalg.norm(channel)) * 10 ** (snr_db / 20)
        heard = 1e-4 * (heard + complex_noise(rng, heard.shape))
        passed += decode_short(heard, 14, 5, repeats) == data
        assert decode_short(heard, 14, 6, repeats) is None
    assert passed >= 18


def test_noise_silence_and_nan_are_no_message():
    rng, length = np.random.default_rng(0), short_length(14)
    assert not any(decode_short(complex_noise(rng, (length, 2)), 14) for _ in range(100))
    assert all(decode_short(np.full(length, value), 14) is None for value in (0, np.nan, np.inf, 1e300))
    cut = encode_short(b"fourteen bytes")
    cut[100:180] = np.nan
    assert decode_short(cut, 14) == b"fourteen bytes"
    with pytest.raises(InputError, match=f"take {length} symbols"):
        decode_short(cut[1:], 14)


@seeded
@given(st.binary(max_size=20) | st.binary(min_size=6, max_size=6) | st.binary(min_size=14, max_size=14))
def test_parsers_refuse_any_bytes_or_give_them_back(data):
    header, feedback = formats.parse_header(data), formats.parse_feedback(data)
    assert header is None or (header.pack() == data and header.mode < len(MODES) and header.segments <= 16)
    assert (feedback is None) == (len(data) != formats.FEEDBACK_BYTES)
    assert feedback is None or feedback.pack() == data


@seeded
@given(st.binary(max_size=60))
def test_a_segment_with_a_good_check_and_any_body_stays_in_bounds(body):
    assert formats.parse_segment(body, b"key") is None
    chunks = formats.parse_segment(formats.with_check(body, 4, b"key"), b"key")
    assert chunks is None or sum(len(data) + 5 for _, data in chunks) <= len(body)
