"""The constants of `gauge`. They are the same for every cell: what differs comes from the profile.

Currents are in C, and charge in shares of the profile's capacity. A sigma is one standard deviation.
A drift is the sigma that builds up over one capacity of charge moved, or over one hour where it says so.
Odds are against the usual case. docs/gauge.md says where each group comes in.
"""

# Hypotheses of capacity. A worn cell's curve has shrunk, and has lost some of its lower end.
# Its odds grow with this power of the ohmic resistance over the profile's, up to this resistance.
WORN_ODDS = 0.05
WORN_POWER = 5
WORN_RESISTANCE = 2.3
WORN_SHRINK = 0.12
WORN_SHRINK_SIGMA = 0.047
WORN_CUT = 0.098
WORN_CUT_SIGMA = 0.087
MISTYPED_ODDS = 0.004
MISTYPED_SIGMA = 0.46
# The filter's own priors, which are wide enough for any of them.
WIDE_STRETCH = 0.5
WIDE_CUT = 0.2
# Hypotheses of the current sensor's offset.
USUAL_OFFSET_C = 0.0015
LARGE_OFFSET_C = 0.019
LARGE_OFFSET_ODDS = 0.66
MOST_OFFSET_C = 0.06
# Hypotheses of a jump: after a gap in a log, a restart, a stated SOC, and `Gauge(state=)`.
JUMP_SIGMA = 0.3
GAP_JUMP_ODDS = 0.01
RESTART_JUMP_ODDS = 0.08
TOLD_JUMP_ODDS = 0.00001
WAKE_JUMP_ODDS = 0.001
# After a restart, the sigma shows this multiple of the variance of a jump that has not been ruled out.
RESTART_JUMP_SHOWN = 1.5
# After a large one, this share of the capacity's distance from the profile's is added to its sigma.
SWAPPED_SHARE = 0.4
# The capacity that a cell may have lost while the board was off.
OFF_FADE_SIGMA = 0.003
# The sigma of a load since the last save, and the share of a jump's odds that holds for the first sample.
UNSAVED_LOAD_C = 0.3
FIRST_JUMP_SHARE = 0.05

# Priors, as multiples of the profile's `resistance_error` where they concern resistance.
SLOW_SIGMA = 0.64
HYSTERESIS_SIGMA = 0.12
LOW_SIGMA = 0.63
ASYMMETRY_SIGMA = 0.091
LAG_SIGMA = 0.073
# The curve's errors at two SOCs this far apart have a correlation of 1/e.
CURVE_ALIKE_SOC = 0.16

SOC_DRIFT = 0.0037
SOC_DRIFT_PER_H = 0.00093
OFFSET_DRIFT_PER_H = 9.3e-05
CAPACITY_DRIFT = 0.0049
RESISTANCE_DRIFT = 0.077
# As a share of the curve's first sigma.
CURVE_DRIFT = 0.069
# Added to the SOC's sigma while the current reading is in doubt: of the charge, and as a current.
BLIND_SHARE = 0.5
BLIND_C = 0.1
# Added to what is reported, for the error that no filter sees.
LEAST_SIGMA = 0.002

# The passing error is forgotten over this time, or over this much charge.
ERROR_LASTS_H = 31.0
ERROR_LASTS_CHARGE = 0.034
# Its parts: the voltmeter's; shares of the profile's error, of the hysteresis and of the load's
# voltage; along the SOC axis; and there again for each C.
LEAST_ERROR_V = 0.0011
PASSING_SHARE = 0.43
PASSING_HYSTERESIS = 0.046
PASSING_LOAD = 0.12
PASSING_SOC = 0.0038
PASSING_LAG = 0.015
# After the current turns, this share of the hysteresis' move is in doubt, for this much charge or rest.
TURN_SHARE = 0.2
TURN_LASTS_CHARGE = 0.1
TURN_RELAXES_H = 48.0
# A window's noise, as shares of: the passing error at rest, the load's voltage, the OCV's bend along
# its secant, the quick branches' voltage from before power-up, and the innovation.
NOISE_OF_ERROR = 1.1
NOISE_OF_LOAD = 0.066
NOISE_OF_BEND = 1.3
NOISE_OF_PAST = 5.1
NOISE_OF_SURPRISE = 1.4
SECANT_SIGMAS = 1.0

# The innovation test: a misfit beyond this many sigmas raises the alarm, by up to a step in a window.
ALARM_SIGMAS = 2.2
ALARM_STEP = 0.1
# A full alarm adds these shares of the misfit, itself at most this, to the sigmas of SOC and capacity.
REOPEN_SOC = 0.58
REOPEN_CAPACITY = 0.2
REOPEN_MOST = 0.15

# Full: this near the maximum voltage and under this current, which would go on for about this long.
FULL_WITHIN_V = 0.03
FULL_BELOW_C = 0.1
FULL_SIGMA = 0.011
TAIL_H = 0.081
# Neither end is believed while the estimate is farther from it than this and two sigmas.
END_WITHIN_SOC = 0.3
# Empty: this near the minimum voltage. What is left, and its sigma, grow with the load's voltage and
# with each degree under 20 C.
EMPTY_WITHIN_V = 0.17
EMPTY_PER_V = 0.044
EMPTY_SIGMA = 0.015
EMPTY_SIGMA_PER_V2 = 0.13
EMPTY_SIGMA_PER_C = 0.03

# Ohmic resistance is learned from steps of current above this. The noise is a share, and volts.
LEAST_STEP_C = 0.02
STEP_NOISE = 0.15
STEP_NOISE_V = 0.003
STEP_SURPRISE = 0.3

# At power-up, a current under this is a rest, and one over twice this is a load.
LOAD_FROM_C = 0.025
# A load is taken to have been flowing before, at this mean current and with this hysteresis.
PAST_C = 0.51
PAST_HYSTERESIS = 0.85
PAST_SIGMA_C = 0.25
PAST_SIGMA_AT_REST_C = 0.08
# That mean then gives way to this share of the mean seen since. The assumption weighs this long.
PAST_FOLLOWS = 0.6
PAST_WEIGHS_S = 150.0
# What is uncertain in the first sample: shares of the profile's error, and of the instant voltage drop.
FIRST_ERROR_SHARE = 1.8
FIRST_DROP_SHARE = 0.43
# The first sigma: as a share of the range of SOC that the voltage allows, and at most when full.
FIRST_RANGE_SHARE = 0.87
FIRST_FULL_SIGMA = 0.0091
GUESS_SIGMA = 0.2
# At least, for a capacity that another profile or an earlier release has stored.
RECALLED_CAPACITY_SIGMA = 0.03

# How a cell differs from the median cell: at first, and as it is used.
CELL_SOC_SIGMA = 0.03
CELL_CAPACITY_SIGMA = 0.05
CELL_RESISTANCE_SIGMA = 1.0
CELL_FIRST_DROP_SHARE = 0.5
CELL_SOC_DRIFT_PER_H = 0.0005
CELL_CAPACITY_DRIFT = 0.004
# The passing error of that difference: volts, a share of the load's voltage, and the SOC over which
# the two cells' slopes may differ.
CELL_ERROR_V = 0.003
CELL_ERROR_OF_LOAD = 0.03
CELL_TILT_SOC = 0.005
# Much of it is the voltmeter's or the cell's own, so it is forgotten slowly.
CELL_ERROR_LASTS_H = 240.0
CELL_ERROR_LASTS_CHARGE = 2.0
# The secant reaches one sigma and this much to each side, and is at least this steep.
CELL_REACH_SOC = 0.004
CELL_LEAST_SLOPE_V = 0.01

# Advisories: the capacity is surely this far from the profile's; a cell has this much extra resistance;
# over this much charge, the rest voltage departs from the profile's by this share of what is allowed,
# which is these volts, the profile's error and half of the load's voltage.
FAR_CAPACITY = 0.2
HIGH_RESISTANCE = 0.75
CHEMISTRY_CHARGE = 0.5
CHEMISTRY_V = 0.06
CHEMISTRY_DEPARTURE = 0.6
