import pytest

from cellgauge.cli.main import COMMANDS, expand_patterns, main


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    lines = capsys.readouterr().out.splitlines()
    assert any(line.startswith("  ") and f"cellgauge {command}" in line for line in lines)
    assert max(len(line) for line in lines if not line.startswith((" ", "usage"))) <= 80


def test_a_misspelt_command_gets_a_suggestion(capsys):
    assert main(["moniter"]) == 2
    assert capsys.readouterr().err == "cellgauge: no command 'moniter'. Did you mean 'monitor'?\n"


def test_patterns_are_expanded_unless_nothing_matches(tmp_path):
    names = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
    for name in ("b.csv", "a.csv", "c.txt"):
        (tmp_path / name).touch()
    words = ["fit", str(tmp_path / "*.csv"), "--name", "which?"]
    assert expand_patterns(words) == ["fit", *names, "--name", "which?"]
