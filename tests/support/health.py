"""Stations with one thing wrong, and the health alerts that they give."""

import json
import math
from dataclasses import replace

from flsd.config.health import HealthSettings
from flsd.model.alerts import Alert
from flsd.model.entries import Resume, SystemState
from flsd.processing.health.rules import rules_for
from flsd.processing.processor import Processor

from .builders import sentence
from .clock import NOON
from .gnss import ProcessorHarness, station_config

HEALTH_CODES = rules_for(HealthSettings()).keys()


def station(extra="", **drivers):
    sensors = "".join(f'[sensors.{name}]\ndriver = "{driver}"\n' for name, driver in drivers.items())
    return station_config(f'[station]\nid = "b"\nkey_file = "key"\n{sensors}{extra}')


def attitude(roll, pitch=0.0):
    return sentence(f"PASHR,,10.00,T,{roll:.2f},{pitch:.2f},0.00,0.1,0.1,0.1,2,1")


def rolling(time, size=4.0, about=0.0):
    return attitude(about + size * math.sin(time * 0.83), size / 2 * math.sin(time * 0.61))


def health_alerts(outputs):
    return [each for each in outputs if isinstance(each, Alert) and each.code in HEALTH_CODES]


class HealthHarness(ProcessorHarness):
    """A processor harness that reports health alerts and can restart from a checkpoint."""

    def __init__(self, config):
        super().__init__(config)
        self.facts = SystemState()

    @property
    def alerts(self):
        return health_alerts(self.outputs)

    def told(self):
        return [f"{a.code} {a.subject} {a.state}".replace("  ", " ") for a in self.alerts]

    def times(self):
        return [alert.time - NOON for alert in self.alerts]

    def know(self, **facts):
        self.facts = replace(self.facts, **facts)
        self.tell(self.facts)

    def run(self, seconds, step_s=1, **senders):
        """Each step, every sensor named sends what its function makes of the time."""
        for _ in range(0, seconds, step_s):
            self.tell(None)
            for sensor, make in senders.items():
                self.hear(make(self.now), sensor)
            self.now += step_s

    def restart(self, config=None, after_s=5):
        self.recover(config)
        self.now += after_s
        self.tell(Resume())
        self.tell(self.facts)

    def recover(self, config=None):
        """Carry on in a new processor, from a stored checkpoint and the journal."""
        checkpoint = self.processor.checkpoint()
        self.processor = Processor(config or self.config)
        self.processor.recover(
            replace(checkpoint, state=json.loads(json.dumps(checkpoint.state, allow_nan=False)))
        )
        for time, content in self.entries:
            if time > checkpoint.time - 1500:
                self.processor.feed(time, content)
        self.processor.catch_up()
