"""The same log, written in the ways that people, loggers and spreadsheets write it."""

import datetime
import gzip

import numpy as np
import pytest

from support.tables import HEADINGS, ROWS, TEMPERATURE_C, VOLTAGE_V, assert_clean, clock, noted, read, table

PLAIN = table()
START = datetime.datetime(2024, 3, 4, 23, 50)


def timed(heading, time):
    return table(f"{heading};Voltage (V);Current (A)", lambda t, v, i, c: f"{time(t)};{v};{i}")


def dated(style, heading="Timestamp"):
    return timed(heading, lambda t: (START + datetime.timedelta(seconds=t)).strftime(style))


def commas(number, style):
    return format(number, style).translate(str.maketrans(".,", ",."))


VARIANTS = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "gbk")},
    "gzip": gzip.compress(PLAIN.encode()),
    "old Mac": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "blank rows": PLAIN.replace("\n", "\r\n\r\n") + ",,,\n \n",
    "lines in quotes": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", "   "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": PLAIN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": table(row=lambda *row: ",".join(f'"{commas(each, ".3f")}"' for each in row)),
    "thousands points": table(
        "t/s;U/V;I/mA",
        lambda t, v, i, c: f"{commas(t, ',.0f')};{commas(v, '.3f')};{commas(1000 * i, ',.0f')}",
    ),
    "thousands commas": table(
        "t/s,U/mV,I/mA", lambda t, v, i, c: f'"{t:,.1f}","{1e3 * v:,.0f}","{1e3 * i:,.0f}"'
    ),
    "titles": "sep=,\nCell 3, second try\nTime,12:00\n\n" + PLAIN + "Total,1,2,3\n",
    "comments": "# " + PLAIN.replace("\n600,", "\n# paused, briefly\n600,"),
    "headings again": PLAIN.replace("\n600,", f"\n\ufeff{HEADINGS}\n600,"),
    "a row of units": table(
        "TIME,VOLTAGE,CURRENT\nmin,mV,mA", lambda t, v, i, c: f"{t / 60},{v * 1e3},{i * 1e3}"
    ),
    "units typed": table(
        "time,voltage,current", lambda t, v, i, c: f"{t} s,{v} V,{i * 1000}mA" if i else f"{t},{v},0 A"
    ),
    "snake case": table("millis,batt_mv,current_ma", lambda t, v, i, c: f"{t * 1e3},{v * 1e3},{i * 1e3}"),
    "camel case": table("timeMs,busVoltage_V,currentmA", lambda t, v, i, c: f"{t * 1e3},{v},{i * 1e3}"),
    "units alone": table("Amps,Volts,Seconds", lambda t, v, i, c: f"{i},{v},{t}"),
    "German": table("Zeit [s];Spannung in V;Strom [A]", lambda t, v, i, c: f"{t};{v};{i}"),
    "typographic minus": PLAIN.replace("-", "\u2212"),
    "accountants' minus": PLAIN.replace("-1.500", "(1.500)"),
    "a note on some rows": table(HEADINGS + ",Note").replace("\n600,", ',"hot, I think\nreally"\n600,'),
    "an index with no heading": table("," + HEADINGS, lambda t, v, i, c: f"{t / 30:g},{t},{v},{i},{c}"),
    "discharge positive": table(row=lambda t, v, i, c: f"{t},{v},{-i},{c}"),
    "unsigned with a state": table(
        "t,V,A,Mode",
        lambda t, v, i, c: f"{t},{v},{abs(i)},{'Discharging' if i < 0 else 'Charging' if i else ''}",
    ),
    "newest first": "\n".join([HEADINGS, *PLAIN.split("\n")[:0:-1]]),
    "elapsed": timed("Time", clock),
    "minutes and seconds": timed("Time (mm:ss)", lambda t: clock(t)[3:]),
    "Excel's mm:ss.0": timed("Time", lambda t: clock(t + 3000)[3:] + ".0"),
    "days": timed("Time", lambda t: f"0 days {clock(t)}"),
    "past midnight": dated("%H:%M:%S", "Time"),
    "AM and PM": dated("%I:%M:%S %p", "Time"),
    "ISO": dated("%Y-%m-%dT%H:%M:%S.%f+05:30"),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "month in words": dated("%a, %d %b %Y %H:%M:%S GMT"),
    "digits alone": dated("%Y%m%d%H%M%S"),
    "ctime": dated("%a %b %d %H:%M:%S %Y"),
    "time first": dated("%H:%M:%S %d/%m/%Y"),
    "a zone's name": dated("%Y-%m-%d %H:%M:%S CET"),
    "in other words": table(
        "Hours elapsed,Test,stack voltage,Discharge Current (A)", lambda t, v, i, c: f"{t / 3600},1,{v},{-i}"
    ),
    "date apart": dated("%d.%m.%Y;%H:%M:%S", "Date;Time"),
    "seconds lost": dated("%Y/%m/%d %H:%M"),
    "Unix ms": timed("ts", lambda t: int(1000 * (1.7e9 + t))),
    "spreadsheet days": timed("Date", lambda t: 45355.99 + t / 86400),
    "winter time": timed("Time", lambda t: "2024-10-27 " + clock(t + 10000 - 3600 * (t >= 800))),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_gives_the_clean_log(tmp_path, name):
    assert_clean(read(tmp_path, VARIANTS[name]))


@pytest.mark.parametrize(
    ("content", "hints"),
    [
        (
            table("", lambda t, v, i, c: f"{i * 1000},{t},{v}"),
            {"column": {"time": "2", "voltage": "3", "current": "1"}, "unit": {"current": "mA"}},
        ),
        (table("a,b,c,d"), {"column": {"time": "A", "voltage": "b", "current": "3"}}),
        (table("time,Voltage (mV),Current (C),T"), {"unit": {"voltage": "V", "current": "A"}}),
        (table("t,mV,mA", lambda t, v, i, c: f'{t:g},"{v * 1e3:,.0f}",{i * 1e3:g}'), {"decimal": "point"}),
        (table("Время,Напряжение,Ток,T").encode("cp1251"), {"encoding": "cp1251"}),
        (timed("Time", lambda t: clock(t)[3:]), {"unit": {"time": "min"}}),
    ],
)
def test_hints_settle_what_the_file_leaves_open(tmp_path, content, hints):
    assert_clean(read(tmp_path, content, **hints))


@pytest.mark.parametrize(
    ("heading", "value"),
    [("Temp (°F)", lambda c: c * 1.8 + 32), ("T/K", lambda c: c + 273.15), ("cell_temp", lambda c: c)],
)
def test_temperatures_come_in_celsius(tmp_path, heading, value):
    text = table(f"t,V,A,{heading},CPU temp (C),T amb", lambda t, v, i, c: f"{t},{v},{i},{value(c)},60,20")
    log = read(tmp_path, text)
    assert log.temperature_c == pytest.approx(TEMPERATURE_C) and log.ambient_c[0] == 20


def test_cells_are_put_in_order_and_summed(tmp_path):
    text = table("t,A,Cell 10 (mV),Cell 2 (mV),Cell 11 (mV)", lambda t, v, i, c: f"{t},{i},{v * 1e3},3000,0")
    log = read(tmp_path, text)
    assert log.cell_voltage_v == pytest.approx(np.column_stack([[3] * len(ROWS), VOLTAGE_V]))
    assert log.voltage_v == pytest.approx(VOLTAGE_V + 3) and noted(log, "Left out 'Cell 11 (mV)'")


def test_other_voltages_are_cells_only_if_they_add_up(tmp_path):
    for share, cells in ((0.5, 2), (0.9, 0)):
        log = read(tmp_path, table("t,V,A,V1,V2", lambda t, v, i, c, k=share: f"{t},{v},{i},{k * v},{k * v}"))
        assert np.shape(log.cell_voltage_v)[1:] == (cells,) * bool(cells)


def test_the_sign_and_assumed_units_are_stated(tmp_path):
    assert noted(read(tmp_path, PLAIN), "Positive current charges")
    assert noted(read(tmp_path, VARIANTS["discharge positive"]), "Positive current discharges")
    assert noted(read(tmp_path, table("time,voltage,current,temp")), "took 'time' in s and 'current' in A")
    told = read(tmp_path, PLAIN, positive_current="discharge")
    assert told.current_a.max() == 1.5 and noted(told, "the voltage shows the opposite")


def test_the_standard_is_trusted_unless_the_voltage_belies_it(tmp_path):
    headings = "Test Time / s,Voltage / V,Current / A"
    assert read(tmp_path, table(headings, lambda t, v, i, c: f"{t},3.7,{i}")).notes == ()
    turned = read(tmp_path, table(headings, lambda t, v, i, c: f"{t},{v},{-i}"))
    assert_clean(turned)
    assert noted(turned, "turned")
