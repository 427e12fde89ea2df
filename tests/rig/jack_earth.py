"""The ground under a shaker, as a JACK client in a process of its own. PortAudio lists it as a sound card.

It shares no code with Doghouse. It takes a line of JSON for each order, and answers with one. See `jack_server.Earth`.
"""

import json
import sys

import jack
import numpy as np

HALF_SINC = 32  # samples on each side, for a delay that is not whole
QUIET_S = 0.25  # of silence, after which a sound is a new sweep
LONGEST_S = 600


class Ground:
    def __init__(self, name, inputs, outputs):
        self.client = jack.Client(name, no_start_server=True)
        self.rate_hz = self.client.samplerate
        self.from_card = [self.client.inports.register(f"shaker_{number}") for number in range(outputs)]
        self.to_card = [self.client.outports.register(f"input_{number}") for number in range(inputs)]
        self.heard = np.zeros((outputs, LONGEST_S * self.rate_hz), np.float32)
        self.now = self.rate_hz * 4  # leaves room to look back
        self.first = self.now
        self.last_sound = 0
        self.sweep_began = 0
        self.sweeps = 0
        self.told = (self.now, self.sweeps, self.last_sound)  # as of the last whole buffer, for the other thread
        self.plans = [{"inputs": []}]
        self.plan = self.plans[0]
        self.client.set_process_callback(self.process)
        self.client.activate()

    def process(self, frames):
        for row, port in zip(self.heard, self.from_card, strict=True):
            row[self.now : self.now + frames] = port.get_array()
        sounding = self.now + np.flatnonzero(self.heard[0, self.now : self.now + frames])
        if len(sounding):
            if sounding[0] - self.last_sound > QUIET_S * self.rate_hz:
                self.begin_sweep(sounding[0])
            self.last_sound = sounding[-1]
        for port in self.to_card:
            port.get_array().fill(0)
        for port, path in zip(self.to_card, self.plan["inputs"], strict=False):
            port.get_array()[:] = self.answer(path, frames)
        self.now += frames
        self.told = (self.now, self.sweeps, self.last_sound)

    def begin_sweep(self, sample):
        self.sweeps += 1
        self.sweep_began = sample
        self.plan = self.plans.pop(0) if len(self.plans) > 1 else self.plans[0]

    def answer(self, path, frames):
        loop_s = self.plan.get("loop_s", 0.002)
        signal = np.zeros(frames)
        for delay_s, gain in path["arrivals"]:
            signal += gain * self.delayed((loop_s + delay_s) * self.rate_hz, frames)
        if "zeroed_s" in path:
            since_s = (self.now + np.arange(frames) - self.sweep_began) / self.rate_hz - loop_s
            signal[(since_s >= path["zeroed_s"][0]) & (since_s < path["zeroed_s"][1])] = 0
        return signal.clip(-1, 1)

    def delayed(self, samples, frames):
        whole = int(samples)
        assert whole >= HALF_SINC
        taps = np.arange(-HALF_SINC, HALF_SINC + 1) - (samples - whole)
        sinc = np.sinc(taps) * np.cos(np.pi * taps / (2 * HALF_SINC + 2)) ** 2
        first = self.now - whole
        return np.convolve(self.heard[0, first - HALF_SINC : first + frames + HALF_SINC], sinc / sinc.sum(), "valid")

    def obey(self, order):
        if "plans" in order:
            self.plans = order["plans"]
        now, sweeps, last_sound = self.told
        if "save" in order:
            np.save(order["save"], self.heard[:, self.first + order["since"] : now])
        return {"now": now - self.first, "sweeps": sweeps, "silent_for": int(now - last_sound)}


if __name__ == "__main__":
    ground = Ground(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    for line in sys.stdin:
        print(json.dumps(ground.obey(json.loads(line))), flush=True)
    ground.client.deactivate()
    ground.client.close()
