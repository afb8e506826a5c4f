"""LTC6804 and LTC6811 cell monitors: a chain of -1 parts, or addressed -2 parts, on SPI in mode 3.

    monitor = Ltc6804(spi, Pin(17, Pin.OUT, value=1), time, chips=2)
    failed = monitor.check_config() | monitor.convert(monitor.cells, ADCV)
    if not failed & 0b10:
        print(monitor.words[WORDS_PER_CHIP], "x 100 uV on the first channel of the second chip")

Methods return a mask of the chips that failed, with bit 0 for the nearest. Their words mean nothing.
"""

from array import array

import micropython
from micropython import const

from bms.monitors.pec import PEC_TABLE, seal
from bms.native import ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.board import Clock, Pin, Spi

    Bank = tuple[int, int, int]

WORDS_PER_CHIP = const(18)  # room for the largest of the family
VREF2_WORD = const(5)

# Conversions, of all channels in the 7 kHz mode, with discharge not permitted.
ADCV = const(0x360)
ADOW_UP = const(0x368)
ADOW_DOWN = const(0x328)
ADAX = const(0x560)
ADSTAT = const(0x568)
DIAGN = const(0x715)
# Self-tests. The second pattern's commands are these with OTHER_PATTERN flipped.
CVST = const(0x327)
AXST = const(0x527)
STATST = const(0x52F)
OTHER_PATTERN = const(0x060)

# Banks of results: the command that clears one, the command that reads its first group, and its results.
AUX = (0x712, 0x00C, 6)
STATUS = (0x713, 0x010, 4)

_CLRCELL = const(0x711)
_RDCVA = const(0x004)
_WRCFG = const(0x001)
_RDCFG = const(0x002)
_RDSTATB = const(0x012)
_ADDRESSED = const(0x8000)

_GPIOS_FREE_REFON = const(0xFC)  # A zero in a GPIO bit would ground that thermistor.
_REFON = const(0x04)
_HALF_A_MINUTE = const(0x10)  # The discharge timer's shortest setting.
_NOT_CONVERTED = const(0xFF00)  # From here up, a code is not a voltage.
_CLEARED = const(0xFFFF)

_READY_US = const(15)
_WAKE_US = const(420)
# A port that had a command this recently is still awake, with 1.3 ms to spare.
_AWAKE_US = const(3000)
_MAY_SLEEP_MS = const(1500)
# Each has a millisecond to spare: on some ports sleep_ms counts ticks, and so ends early.
_CONVERSION_MS = const(4)
_REFERENCE_MS = const(6)

# Between two calls of `check_config`, so that a noisy bus cannot stretch a period.
_RETRIES = const(6)
_RETRIES_PER_READ = const(2)


@micropython.viper
def _unpack(frames: object, chips: int, words: object, first: int, wanted: int) -> int:
    """Take the groups of the `wanted` chips into `words`, and return those whose PEC is wrong."""
    data = ptr8(frames)
    results = ptr16(words)
    table = ptr16(PEC_TABLE)
    corrupt = 0
    for chip in range(chips):
        if wanted >> chip & 1:
            at = chip * 8
            # As in `pec`, whose call would cost more than its work.
            code = 0x10
            for byte in range(at, at + 6):
                code = (code << 8 ^ table[code >> 7 ^ data[byte]]) & 0x7FFF
            if code << 1 != data[at + 6] << 8 | data[at + 7]:
                corrupt |= 1 << chip
            else:
                for word in range(3):
                    value = data[at + 2 * word] | data[at + 2 * word + 1] << 8
                    results[chip * WORDS_PER_CHIP + first + word] = value
    return corrupt


@micropython.viper
def chips_outside(words: object, chips: int, first: int, end: int, low: int, high: int) -> int:
    """The chips that have a word, from `first` to before `end`, that is not from `low` to `high`."""
    results = ptr16(words)
    found = 0
    for chip in range(chips):
        for word in range(first, end):
            value = results[chip * WORDS_PER_CHIP + word]
            if value < low or value > high:
                found |= 1 << chip
    return found


@micropython.viper
def _chips_unchanged(words: object, chips: int, channels: int, digests: object) -> int:
    """The chips whose results have the same digest as at the last call."""
    results = ptr16(words)
    before = ptr16(digests)
    found = 0
    for chip in range(chips):
        digest = 0
        for word in range(chip * WORDS_PER_CHIP, chip * WORDS_PER_CHIP + channels):
            digest = (digest * 31 + results[word]) & 0xFFFF
        if digest == before[chip]:
            found |= 1 << chip
        before[chip] = digest
    return found


@micropython.viper
def take_cells(words: object, inputs: object, cells: int, failed_chips: int, cell_100uv: object) -> int:
    """Pick each cell's channel out of the words, and return the sum of the cells."""
    results = ptr16(words)
    input_of = ptr8(inputs)
    voltages = ptr16(cell_100uv)
    total = 0
    for cell in range(cells):
        word = input_of[cell]
        if not failed_chips >> word // WORDS_PER_CHIP & 1:
            voltages[cell] = results[word]
        total += voltages[cell]
    return total


def _command_frames(addresses: "list[int]") -> "dict[int, bytearray]":
    """Every command with its PEC: broadcast, and those that read or write also for each address."""
    per_chip = [_WRCFG] + list(range(_RDCFG, _RDSTATB + 1, 2))
    commands = [ADCV, ADOW_UP, ADOW_DOWN, ADAX, ADSTAT, DIAGN, _CLRCELL, AUX[0], STATUS[0]]
    commands += [test ^ pattern for test in (CVST, AXST, STATST) for pattern in (0, OTHER_PATTERN)]
    commands += [address | command for address in addresses or [0] for command in per_chip]
    frames = {command: bytearray((command >> 8, command & 0xFF, 0, 0)) for command in commands}
    for frame in frames.values():
        seal(frame, 0, 2)
    return frames


def config_group(under_100uv: int, over_100uv: int, channels: int = 0) -> bytearray:
    """A sealed configuration: reference on, these levels for the flags, and these channels bleeding."""
    under = under_100uv // 16 - 1
    over = over_100uv // 16
    levels = (under & 0xFF, (over & 0x0F) << 4 | under >> 8, over >> 4)
    group = bytearray((_GPIOS_FREE_REFON,) + levels + (channels & 0xFF, channels >> 8, 0, 0))
    seal(group, 0, 6)
    return group


class Ltc6804:
    # The scales of the status bank.
    sum_mv_per_count, die_counts_per_k, die_zero_c = 2, 75, -273

    def __init__(
        self,
        spi: "Spi",
        cs: "Pin",
        clock: "Clock",
        chips: int,
        addresses: "list[int] | None" = None,
        flag_levels_100uv: "tuple[int, int]" = (28000, 42000),
        channels: int = 12,
    ) -> None:
        self.chips = chips
        # The bank of the cells' results.
        self.cells = (_CLRCELL, _RDCVA, channels)
        self.words = array("H", [0] * (WORDS_PER_CHIP * chips))
        # Register groups that arrived with a wrong PEC, and configurations that had to be written again.
        self.bad_frames = 0
        self.restores = 0
        self._spi = spi
        self._cs = cs
        self._clock = clock
        self._sleep_us = clock.sleep_us
        # As they stand in a command.
        self._addresses = [_ADDRESSED | address << 11 for address in addresses or ()]
        self._wake_pulses = 1 if addresses else chips
        self._all = (1 << chips) - 1
        self._frames = _command_frames(self._addresses)
        self._received = bytearray(8 * chips)
        # In the order of a chain's write: the farthest chip first.
        self._config = bytearray(bytes(config_group(*flag_levels_100uv)) * chips)
        self._bleeding_config = bytearray(self._config)
        self._received_by_chip = [
            memoryview(self._received)[8 * chip : 8 * chip + 8] for chip in range(chips)
        ]
        self._configs_by_chip = [
            [memoryview(config)[8 * at : 8 * at + 8] for at in range(chips)][::-1]
            for config in (self._config, self._bleeding_config)
        ]
        self._checked_ms: "int | None" = None
        self._retries = _RETRIES
        self._silent = self._spoken_us = 0
        self.not_cleared = 0
        self._digests = array("H", [0] * chips)
        # Set by any error, and by any command but ADCV and ADAX. The caller resets it.
        self.disturbed = True
        # The clock may idle low until the first transfer, which a selected chip would count as an edge.
        spi.write(b"\xff")

    def check_config(self) -> int:
        """Begin a period: wake the chips, read their configuration, and restore it where it was lost."""
        now_ms = self._clock.ticks_ms()
        before_ms = self._checked_ms
        self._checked_ms = now_ms
        self._retries = _RETRIES
        self._silent = 0
        if before_ms is None or not 0 <= self._clock.ticks_diff(now_ms, before_ms) < _MAY_SLEEP_MS:
            self._wake(_WAKE_US)
        if not self._verify_config() & ~self._silent:
            return self._silent
        if before_ms is not None:
            self.restores += 1
        self.write_config(False)
        self._clock.sleep_ms(_REFERENCE_MS)
        return self._verify_config()

    def _verify_config(self) -> int:
        self._wake(_READY_US)
        failed, read, written = self._read(_RDCFG, 1), self.words, self._config
        # Only some of the bits read back as written.
        for chip in range(self.chips):
            word, at = chip * WORDS_PER_CHIP, (self.chips - 1 - chip) * 8
            if (
                (read[word] ^ (written[at] | written[at + 1] << 8)) & 0xFF05
                or read[word + 1] != written[at + 2] | written[at + 3] << 8
                or (read[word + 2] ^ (written[at + 4] | written[at + 5] << 8)) & 0x0FFF
            ):
                failed |= 1 << chip
        return failed

    def set_discharge(self, chip: int, channels: int) -> None:
        """Choose the channels that bleed from the next `write_config(True)`, which restarts the timer."""
        config, at = self._bleeding_config, 8 * (self.chips - 1 - chip)
        config[at + 4] = channels & 0xFF
        config[at + 5] = channels >> 8 & 0x0F | _HALF_A_MINUTE if channels else 0
        seal(config, at, at + 6)

    def power_down(self) -> None:
        """Turn the references off. The next `check_config` wakes the chips and turns them on."""
        self._set_references(0)
        self.write_config(False)
        self._set_references(_REFON)
        self._checked_ms = None

    def _set_references(self, bit: int) -> None:
        config = self._config
        for chip in range(self.chips):
            config[8 * chip] = config[8 * chip] & ~_REFON | bit
            seal(config, 8 * chip, 8 * chip + 6)

    def retried(self) -> bool:
        """Whether the bus has had an error in this period."""
        return self._retries != _RETRIES

    def write_config(self, bleeding: bool) -> None:
        """`check_config` expects to find the bleeders off, and turns them off if they are not."""
        self.disturbed = True
        if not self._addresses:
            self._open(_WRCFG)
            self._spi.write(self._bleeding_config if bleeding else self._config)
            self._cs(1)
            return
        for chip in range(self.chips):
            self._open(self._addresses[chip] | _WRCFG)
            self._spi.write(self._configs_by_chip[1 if bleeding else 0][chip])
            self._cs(1)

    def convert(self, bank: "Bank", command: int) -> int:
        """Convert into a bank, and read it into `words`."""
        self.clear(bank)
        self.run(command, True)
        return self.fetch(bank)

    def clear(self, bank: "Bank") -> None:
        """Clear a bank, and see that it happened: old results have as good a PEC as new ones."""
        self.disturbed = True
        self._open(bank[0])
        self._cs(1)
        failed = self._read(bank[1], 1)
        self.not_cleared = failed | chips_outside(self.words, self.chips, 0, 3, _CLEARED, _CLEARED)

    def run(self, command: int, awake: bool = False) -> None:
        """Start a conversion and wait it out, as a chain cannot be polled. A read leaves ports `awake`."""
        if command != ADCV and command != ADAX:
            self.disturbed = True
        if not awake:
            self._wake(_READY_US)
        cs = self._cs
        cs(0)
        self._spi.write(self._frames[command])
        cs(1)
        self._clock.sleep_ms(_CONVERSION_MS)

    def fetch(self, bank: "Bank") -> int:
        """Read the results that have been converted since `clear`."""
        failed = self.read_bank(bank) | self.not_cleared
        return failed | chips_outside(self.words, self.chips, 0, bank[2], 0, _NOT_CONVERTED - 1)

    def unchanged(self) -> int:
        """Call it after each reading of the cells. Noise all but ensures that new results differ."""
        return _chips_unchanged(self.words, self.chips, self.cells[2], self._digests)

    def read_bank(self, bank: "Bank") -> int:
        self._wake(_READY_US)
        return self._read(bank[1], (bank[2] + 2) // 3)

    @micropython.native
    def _read(self, command: int, groups: int) -> int:
        """Read groups from ports that are awake. A silent chip is not asked again in this period."""
        for group in range(groups):
            # The groups beyond cell 12 have the odd codes from 0x009.
            code = command + 2 * group - (3 if group > 3 else 0)
            missing = self._receive(code, group, self._all & ~self._silent)
            if missing:
                self._read_again(code, group, missing)
        return self._silent

    def _read_again(self, command: int, group: int, missing: int) -> None:
        self.bad_frames += 1
        self.disturbed = True
        for _ in range(min(_RETRIES_PER_READ, self._retries)):
            self._retries -= 1
            self._wake(_WAKE_US)
            missing = self._receive(command, group, missing)
            if not missing:
                return
            self.bad_frames += 1
        self._silent |= missing

    @micropython.native
    def _receive(self, command: int, group: int, wanted: int) -> int:
        """Take one group of the wanted chips into `words`. Returns those whose PEC is wrong."""
        cs, spi = self._cs, self._spi
        if self._addresses:
            for chip in range(self.chips):
                if wanted >> chip & 1:
                    cs(0)
                    spi.write(self._frames[self._addresses[chip] | command])
                    spi.readinto(self._received_by_chip[chip], 0xFF)
                    cs(1)
        elif wanted:
            cs(0)
            spi.write(self._frames[command])
            spi.readinto(self._received, 0xFF)
            cs(1)
        return _unpack(self._received, self.chips, self.words, 3 * group, wanted)

    def _open(self, command: int) -> None:
        """Send a command and leave the chips selected."""
        # A port idles after 4.3 ms of silence. A read that meets that is repeated; a command would be lost.
        self._wake(_READY_US)
        self._cs(0)
        self._spi.write(self._frames[command])

    @micropython.native
    def _wake(self, wait_us: int) -> None:
        """One pulse for each chip of a chain: a pulse stops at the first chip that it wakes."""
        if self._wake_pulses > 1:
            before_us, self._spoken_us = self._spoken_us, self._clock.ticks_us()
            if wait_us == _READY_US and 0 <= self._clock.ticks_diff(self._spoken_us, before_us) < _AWAKE_US:
                return
        cs, sleep_us = self._cs, self._sleep_us
        for _ in range(self._wake_pulses):
            cs(0)
            cs(1)
            sleep_us(wait_us)
