import numpy as np
import pytest

from pixris import load_element
from pixris.cli import main
from pixris.element.reports.plots import element_figure


def test_the_phase_plot_shows_the_response_on_both_sides_of_the_cut():
    element = load_element("reference")
    (line,) = element_figure(element, "phase", [5], (0.3, 1.0), np.pi / 2).axes[0].lines
    phases = dict(zip(*line.get_data(), strict=True))
    expected = np.angle(element.response(0.3, 1.0, np.radians(40), [np.pi / 2, -np.pi / 2])[5], deg=True)
    np.testing.assert_allclose([phases[40], phases[-40]], expected)


def test_the_layout_puts_each_diode_where_the_solver_had_it():
    from pixris.element.design.pixels import PixelGrid

    element = load_element("reference")
    design = element.notes["design"]
    wires = PixelGrid(**design["grid"]).wires()[design["switches"]]
    labels = element_figure(element, "layout").axes[0].texts
    np.testing.assert_allclose([t.get_position() for t in labels], 1e3 * wires.mean(axis=1)[:, :2], atol=1e-9)


@pytest.mark.parametrize(
    ("source", "name", "mark"), [("reference", "a.png", b"\x89PNG"), ("phase:4", "a.PDF", b"%PDF")]
)
def test_the_command_writes_the_format_named(tmp_path, source, name, mark):
    assert main(["element", "plot", source, "--states", "1,3", "-o", str(tmp_path / name)]) == 0
    assert (tmp_path / name).read_bytes().startswith(mark)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["phase:4", "--kind", "layout"], "no pixel layout"),
        (["phase:4", "--states", "4"], "no state 4"),
        (["phase:100"], "choose with --states"),
        (["phase:4", "--incident", "100,0"], "0 to 90"),
        (["phase:4", "-o", "a.doc"], "ends in .png"),
    ],
)
def test_a_bad_request_is_named(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(["element", "plot", *words]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
