"""Instruments that wait to be spoken to send nothing before that, or after a power cut."""

import pytest

from flsd.demo.scenarios import load_scenario
from flsd_sim.rig.outputs import Address, Output
from flsd_sim.rig.stage import Stage
from flsd_sim.rig.wire import Wire
from support.rig import scenario_file

WAITING = ("sbg", "vectornav", "ubx", "ubx-heading", "nortek", "pd0", "seabird", "sdi12", "pattern")


class Listener(Output):
    heard = b""

    async def open(self): ...

    def close(self): ...

    def service(self, time, plugged):
        return True

    def write(self, data):
        self.heard += data


@pytest.mark.parametrize("model", [*WAITING, "ais"])
def test_only_a_receiver_talks_unasked(tmp_path, model):
    text = f'[instruments]\nunit = {{ model = "{model}", rate_hz = 0.2 }}\n'
    text += '[[events]]\nat_s = 41\nfor_s = 2\nfault = "power_cut"'
    stage = Stage(load_scenario(scenario_file(tmp_path, text)))
    unit = stage.instruments["unit"]
    listener = Listener(unit, Address("pty"), tmp_path)
    wire = Wire(listener, [unit])
    stage.advance(60)

    def talks(start):
        listener.heard = b""
        wire.load(start, start + 20)
        wire.pump(start + 20)
        return bool(listener.heard)

    assert talks(0) == (model not in WAITING)
    unit.streaming = True
    assert talks(20)
    assert talks(40) == (model not in WAITING)
