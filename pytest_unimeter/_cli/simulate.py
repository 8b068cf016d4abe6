"""`unimeter simulate`."""

from contextlib import suppress

import click

from pytest_unimeter._instruments import registry
from pytest_unimeter._model.errors import located
from pytest_unimeter._simulators.device import device_class
from pytest_unimeter._simulators.scene import Part, Scene, parse_value
from pytest_unimeter._simulators.serving import PtyServer, TcpServer
from pytest_unimeter._simulators.stage import Stage
from pytest_unimeter._wire.claims import mark_as_simulator


@click.command()
@click.argument("model")
@click.option("--protocol", metavar="P", help="By default, the model's first.")
@click.option("--value", metavar="V", help='What it measures, such as "100 mΩ" or open.')
@click.option("--address", type=int, metavar="N", help="Its address on the bus.")
@click.option("--baud", type=click.IntRange(50), metavar="N", help="Its baud rate.")
@click.option(
    "--tcp",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Serve on loopback; 0 for any port.",
)
def simulate(
    model: str,
    protocol: str | None,
    value: str | None,
    address: int | None,
    baud: int | None,
    tcp: int | None,
) -> None:
    """Serve a simulated instrument until Ctrl-C. The first line printed is its port.

    A run that uses it is stored as simulated.
    """
    model = registry.find_model(model)
    if address is not None:
        registry.check_address(model, address)
    with located("--value"):
        part = Part() if value is None else Part({None: (parse_value(value),)})
    device = device_class(model)(model, registry.find_protocol(model, protocol), address)
    device.mark_identity()
    stage = Stage(device, Scene(part))
    server = PtyServer(stage, baud) if tcp is None else TcpServer(stage, tcp, baud)
    mark = mark_as_simulator(server.port)  # Not every protocol has an identity.
    click.echo(server.port)
    with suppress(KeyboardInterrupt):
        server.serve()
    server.close()
    mark.release()
