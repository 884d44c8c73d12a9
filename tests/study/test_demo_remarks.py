import pytest

from pixris.study.demo_report import _remarks


@pytest.mark.parametrize(
    ("optimised", "segments", "changes", "words"),
    [
        ([9, 8], [5, 5], {}, None),
        ([9, 0], [5, 5], {}, "before user 1's first packet was whole"),
        ([0, 9], [0, 5], {}, "User 0 was sent no data"),
        ([0, 9], [0, 5], {"fair": False}, "passes weak users over, here user 0"),
        ([0, 0], [0, 0], {"sent": {"bytes": 0}}, "So small a file"),
        ([9, 8], [5, 5], {"link_cut": True}, "never moved"),
    ],
)
def test_a_surprising_goodput_gets_one_reason(optimised, segments, changes, words):
    goodput = {"optimised": optimised, "segments": segments, "wrong_packets": 0}
    summary = {"goodput": goodput, "blocks": 3, "fair": True, "link_cut": False, "sent": None} | changes
    assert [words in remark for remark in _remarks(summary)] == [True] * bool(words)
