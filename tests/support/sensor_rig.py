"""The sensor layer on the chip models, with no loop above it."""

from bms.sensors import Sensors
from cellgauge.config import board_config, make_setup
from cellgauge.sim.cells import Cells, Spread
from cellgauge.sim.hardware import Hardware
from cellgauge.sim.runtimes.guest import Machine, Time
from cellgauge.sim.runtimes.mcu import Mcu
from cellgauge.sim.simulated_pack import SimulatedPack
from support.cells import simple_profile

INA229 = {"chip": "ina229", "cs": 20}


def simple_setup(board="pico", **settings):
    return make_setup(board, simple_profile(), **settings)


class SensorRig:
    def __init__(self, setup, soc=0.6, bare=False):
        self.pack = SimulatedPack(Cells(setup.profile, setup.series, soc, Spread(), 0))
        self.hardware = Hardware(setup, self.pack, bare=bare)
        mcu = Mcu(self.hardware)
        self.machine, self.clock = Machine(mcu), Time(mcu)
        self.config = board_config(setup)
        spi = self.machine.SPI(0, baudrate=setup.board.spi.clock_hz, polarity=1, phase=1)
        self.sensors = Sensors(self.config, spi, self.machine.I2C(0), self.output_pin, self.clock)
        self.readings = self.sensors.readings

    def output_pin(self, gpio, level):
        return self.machine.Pin(gpio, self.machine.Pin.OUT, value=level)

    def flow(self, current_a):
        self.pack.forced_a = current_a
        self.hardware.refresh()

    def sample(self, periods=1):
        """Sample at the start of each of the next periods, and return the charge counted in uAs."""
        charge_uas = 0
        for _ in range(periods):
            self.clock.sleep_us(100_000 - self.hardware.now_us % 100_000)
            self.sensors.sample()
            charge_uas += self.readings.charge_uas
        return charge_uas
