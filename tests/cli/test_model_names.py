import pytest

from pixris.cli import main


@pytest.mark.parametrize("command", ["fit samples.csv", "design", "train phase:2", "import ports.toml"])
def test_a_model_is_not_written_under_a_name_that_would_not_load(command, tmp_path, capsys):
    assert main(["element", *command.split(), "-o", str(tmp_path / "mine.txt")]) == 1
    assert "ends in .npz or .mat" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("command", "name"), [("fit", "a.npz"), ("plot", "a.svg"), ("train", "a.npz")])
def test_a_users_file_is_kept_unless_forced_and_an_earlier_output_is_not(command, name, tmp_path, capsys):
    out = tmp_path / name
    out.write_text("mine")
    words = ["element", command, "phase:2", "-o", str(out), *["--kind", "phase"] * (command == "plot")]
    assert main(words) == 1
    assert "--force" in capsys.readouterr().err and out.read_text() == "mine"
    if command != "train":
        assert main([*words, "--force"]) == main(words) == 0
