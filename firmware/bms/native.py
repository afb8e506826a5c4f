"""Viper's casts, for runtimes that have no viper.

The viper compiler resolves these names itself and never looks here. Elsewhere a pointer is the
buffer it points to, so cast only bytes or text to ptr8, array("H") to ptr16 and array("i") to ptr32.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    class _Pointer:
        def __init__(self, buffer: Any) -> None: ...
        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...

    ptr8 = _Pointer
    ptr16 = _Pointer
    ptr32 = _Pointer
else:

    def _same(buffer: object) -> object:
        return buffer.encode() if isinstance(buffer, str) else buffer

    ptr8 = ptr16 = ptr32 = _same
