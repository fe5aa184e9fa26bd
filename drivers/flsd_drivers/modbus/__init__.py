"""Modbus RTU and TCP devices, read through a register map. `sources.modbus_bus` does the polling."""

from flsd_drivers.driver import Driver
from flsd_drivers.modbus.decoder import ModbusDecoder
from flsd_drivers.modbus.options import ModbusOptions

DRIVER = Driver(
    name="modbus",
    summary="Any Modbus RTU or TCP device, by a register map; EPEver, SunSaver and EFOY maps are built in",
    decoder=lambda options, _name: ModbusDecoder(options),
    options=ModbusOptions,
)
