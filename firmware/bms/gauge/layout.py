"""The fixed-point kernel's data: one array of 32-bit integers, the pack's and then each cell's.

"Q28" means that a number is stored times 2**28. SOC is a fraction. A *count* of voltage is a 256th of
100 uV. A *count* of charge is 2**CHARGE_SHIFT mA ms, so that a capacity is about 2**27 of them.
The equations are those of docs/gauge.md. The build writes these numbers into the machine code.
"""

from micropython import const

ONE_Q28 = const(1 << 28)

# Set once.
CELLS = const(0)
CHARGE_SHIFT = const(1)
COLUMNS = const(2)  # of the OCV table

# The open window, and from SHUT on, the same words for the one that awaits the filters.
ELAPSED_MS = const(3)
COUNTED_MS = const(4)
CHARGE = const(5)  # counts
SAMPLES = const(6)
CURRENT_SUM_MA = const(7)
CHARGE_SUM = const(8)  # counts / 256
FLAGS = const(9)
SHUT = const(7)  # add to any of the seven above
GAP = const(1)
BLIND = const(2)
CHARGE_REST = const(17)  # what rounding left of the last sample's charge, mA ms
MEAN_CDEGC = const(18)
ALL_BLED = const(19)  # counts / 128, of the shut window

# The median cell's results, for `publish` and `show`.
SOC = const(20)  # Q28
SOC_VARIANCE = const(21)  # Q28
CAPACITY_VARIANCE = const(22)  # Q28, of the capacity's share
CAPACITY_MAH = const(23)
RESISTANCE_UOHM = const(24)
PPM_PER_COUNT = const(25)  # Q28: the SOC that a count of charge moves
OFFSET_PER_MS = const(26)  # Q20: counts of charge that the sensor's offset adds
RESISTANCE_PER_CDEGC = const(27)  # Q24, a share

# One window's `Step`, for `correct`.
MEAN_SOC = const(28)  # Q28
MOVED = const(29)  # Q28, of SOC
KEPT = const(30)  # Q28: the share of the passing error that stays
SOC_NOISE = const(31)  # Q28, a variance
RATE_NOISE = const(32)  # Q28, a variance
MEAN_BLED = const(33)  # counts of charge
MEDIAN_V = const(34)  # counts of voltage, as are the next five
LOAD_V = const(35)
STEP_V = const(36)
ERROR_V = const(37)
SLOW_ERROR_V = const(38)
TILT_V = const(39)
STEP_GAIN = const(40)  # Q24 of extra resistance for 2**10 counts of voltage

PACK_WORDS = const(41)

# Each cell. First its filter (equations 9 and 10): three states and their covariance's triangle, all Q28.
ABOVE = const(0)  # its SOC less the median cell's
RATE = const(1)  # the median cell's capacity over its own, less 1
ERROR = const(2)  # the passing error, in its own sigmas
ABOVE_ABOVE = const(3)
RATE_ABOVE = const(4)
RATE_RATE = const(5)
ERROR_ABOVE = const(6)
ERROR_RATE = const(7)
ERROR_ERROR = const(8)
# Its extra resistance (equation 11), as a share of the median cell's, Q24; and its last residual, counts.
RESISTANCE = const(9)
LAST_V = const(10)
# Its part of the open window: 100 uV, counts of charge, and mA ms.
VOLTAGE_SUM = const(11)
BLED = const(12)
BLED_REST = const(13)
# Its part of the shut window: counts of charge, and 0.01 degrees above the pack's mean.
SHUT_BLED = const(14)
WARMER_CDEGC = const(15)
# As published: its SOC before both windows, and the SOC for a count of charge, Q28.
BASE_PPM = const(16)
OWN_PPM_PER_COUNT = const(17)

CELL_WORDS = const(18)
