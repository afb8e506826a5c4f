"""`gauge` in 32-bit integers. It needs no ulab and allocates nothing. See docs/fixed-point.md."""

from array import array
from binascii import a2b_base64

from bms.estimation.base import Estimator, Memory, zeros
from bms.estimation.gauge_fixed import kernel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _words(text: str) -> "array[int]":
    return array("i", bytearray(a2b_base64(text.encode())))


class Filter(Estimator):
    # The host can put another build of the kernel here.
    kernel: "Any" = kernel

    def __init__(self, model: "dict[str, Any]", cells: int) -> None:
        super().__init__(model, cells)
        if isinstance(model["tables"], str):
            # In place, so that the text is freed and a second filter shares the array.
            model["tables"] = _words(model["tables"])
        self._tables: Any = model["tables"]
        constants = _words(model["constants"])
        self._pack: Any = array("i", range(model["pack_words"] + cells * model["cell_words"]))
        self._pack[: len(constants)] = constants
        self._pack[0] = cells

    def start(self, sample: "Any", memory: "Any" = None) -> None:
        stored = memory or Memory(self.cells)
        self.kernel.clear(self._pack, sample.current_ma, stored.offset_ua, stored.offset_sigma_ua)
        self.kernel.start(
            self._pack,
            self._tables,
            sample.cell_100uv,
            sample.temperature_cdegc,
            int(memory is not None),
            stored.soc_ppm,
            stored.sigma_ppm,
            stored.capacity_mah,
            stored.capacity_sigma_ppm,
            stored.resistance_scale_ppm,
            stored.hysteresis_ppm,
        )
        self._publish(sample)

    def update(self, sample: "Any") -> None:
        if self.kernel.take_sample(
            self._pack,
            sample.cell_100uv,
            sample.bleed_ma,
            self.soc_ppm,
            sample.dt_ms,
            sample.current_ma,
            sample.mean_current_ma,
            sample.gap | (0 if sample.learn else 2),
        ):
            self.kernel.close_window(self._pack, self._tables, sample.temperature_cdegc)
            self._publish(sample)

    def remember(self, memory: "Any") -> None:
        super().remember(memory)
        shared: Any = zeros(2)
        self.kernel.remember(self._pack, memory.capacity_sigma_ppm, memory.resistance_scale_ppm, shared)
        memory.offset_sigma_ua, memory.hysteresis_ppm = shared

    def _publish(self, sample: "Any") -> None:
        self.offset_ua = self.kernel.publish(
            self._pack,
            self._tables,
            sample.temperature_cdegc,
            self.soc_ppm,
            self.sigma_ppm,
            self.resistance_uohm,
            self.capacity_mah,
        )
