"""cellgauge: builds the parts from config.json and starts the loop. Only this file touches `machine`."""

import gc
import json
import select
import sys
import time

from machine import I2C, SPI, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CONFIG_VERSION = 1


def output_pin(gpio: int, level: int) -> Pin:
    return Pin(gpio, Pin.OUT, value=level)


def open_spi(bus: "dict[str, int]") -> SPI:
    sck, mosi, miso = Pin(bus["sck"]), Pin(bus["mosi"]), Pin(bus["miso"])
    return SPI(bus["id"], baudrate=bus["clock_hz"], polarity=1, phase=1, sck=sck, mosi=mosi, miso=miso)


def open_i2c(bus: "dict[str, int] | None") -> "Any":
    return I2C(bus["id"], freq=bus["clock_hz"], scl=Pin(bus["scl"]), sda=Pin(bus["sda"])) if bus else None


def watch(stream: "Any", event: int) -> "Any":
    poll = select.poll()
    poll.register(stream, event)
    return poll


def read_config() -> "dict[str, Any]":
    with open("config.json") as file:
        config = json.load(file)
    if config["version"] != CONFIG_VERSION:
        raise ValueError("config.json is for another version of the firmware: run `cellgauge flash` again")
    return config


def main() -> None:
    from bms.link.port import Port
    from bms.loop import Loop
    from bms.sensors import Sensors

    config = read_config()
    clock: Any = time
    sensors = Sensors(config, open_spi(config["spi"]), open_i2c(config["i2c"]), output_pin, clock)
    readable, writable = watch(sys.stdin, select.POLLIN), watch(sys.stdout, select.POLLOUT)
    port = Port(sys.stdin.buffer, readable, sys.stdout.buffer, writable)
    Loop(config, sensors, port, clock, gc.collect).run()


if __name__ == "__main__":
    main()
