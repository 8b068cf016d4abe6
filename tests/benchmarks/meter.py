"""The benchmark's instrument: python meter.py '[MODEL, BAUD, FIRMWARE]'. It prints its port.

Unlike `unimeter simulate`, it does not say that it is a simulator, so the runs are real production.
"""

import json
import sys

from pytest_unimeter._instruments.registry import find_protocol
from pytest_unimeter._simulators.device import device_class
from pytest_unimeter._simulators.scene import Part, Scene, parse_value
from pytest_unimeter._simulators.serving import PtyServer
from pytest_unimeter._simulators.stage import Stage

if __name__ == "__main__":
    model, baud, firmware = json.loads(sys.argv[1])
    device = device_class(model)(model, find_protocol(model, None))
    scene = Scene(Part({None: (parse_value("0.1003217"),)}), firmware=firmware)
    server = PtyServer(Stage(device, scene), baud)
    print(server.port, flush=True)
    server.serve()
