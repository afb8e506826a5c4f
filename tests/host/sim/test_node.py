import subprocess

import pytest

from cellgauge.sim.runtimes.node import find_node


def found_beside(monkeypatch, folder, script):
    for name in ("node", "npm") if script else ():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    return find_node.__wrapped__()


def test_the_systems_node_comes_first(monkeypatch, tmp_path):
    node = found_beside(monkeypatch, tmp_path, "echo v20.1.0")
    assert (node.program, node.npm_command) == (tmp_path / "node", (tmp_path / "npm",))


@pytest.mark.parametrize("script", [None, "echo v18.19.0", "exit 1"], ids=["absent", "old", "broken"])
def test_otherwise_the_packaged_one_runs(monkeypatch, tmp_path, script):
    node = found_beside(monkeypatch, tmp_path, script)
    assert tmp_path not in node.program.parents
    assert subprocess.run([*node.npm_command, "--version"], capture_output=True, check=True).stdout.strip()
