import ast
import json

import pytest

from cellgauge._support.errors import UserError
from cellgauge.config import make_setup
from cellgauge.deploy.build import board_files, firmware_files
from cellgauge.deploy.build.compiler import compile_module
from cellgauge.deploy.build.files import compiled
from cellgauge.deploy.build.linker import link
from cellgauge.deploy.build.sources import imported_names, without_native_code
from cellgauge.estimation.estimators import METHODS
from support.cells import simple_profile

MODULES = {
    backend.module
    for method in METHODS.values()
    for name, backend in method.backends.items()
    if name != "numpy"
}


def test_a_board_holds_one_estimator():
    files = board_files(make_setup("pico", simple_profile(), estimator="dekf"), "cpython")
    assert json.loads(files["config.json"])["estimator"]["module"] == "methods.dekf"
    assert {"main.py", "bms/loop.py", "bms/estimation/__init__.py", "bms/methods/dekf.py"} <= files.keys()
    assert "bms/methods/ffrls_ekf.py" not in files


def test_imports_for_typing_alone_are_not_followed():
    source = "from a import b\nif TYPE_CHECKING:\n    import c\nelse:\n    import d\ndef f():\n    import e.f"
    assert list(imported_names(ast.parse(source))) == ["a.b", "d", "e.f"]


def test_webassembly_gets_no_viper_and_keeps_its_line_numbers():
    source = "@staticmethod\n@micropython.viper\ndef f(x: int) -> int:\n    return x\n"
    assert without_native_code(source) == "@staticmethod\n\ndef f(x: int) -> int:\n    return x\n"
    assert not any(b"\n@micropython." in text for text in firmware_files("dekf", "webassembly").values())


@pytest.mark.parametrize(("architecture", "code"), [("armv6m", 4), ("armv7emsp", 7), ("xtensawin", 10)])
def test_all_the_firmware_compiles_to_the_format_of_micropython_1_23(architecture, code):
    files = board_files(make_setup("pico", simple_profile()), architecture)
    headers = {content[:3] for path, content in files.items() if path.endswith(".mpy")}
    for module in MODULES:
        estimator = compiled(link(f"bms.{module}", None).sources, architecture)
        headers |= {content[:3] for content in estimator.values()}
    bytecode_only, native = b"M\x06\x00", b"M\x06" + bytes([code << 2 | 3])
    assert headers == {bytecode_only, native}


def test_a_compile_error_names_the_file_and_line():
    with pytest.raises(UserError, match=r'"bms/broken.py", line 2'):
        compile_module("x = 1\ndef", "bms/broken.py", "armv6m")
