import time
from pathlib import Path
from typing import Annotated

import typer

from stationd.cli.common import START, Config, Duration, blaming, load, on_signals, seconds
from stationd.errors import UsageError
from stationd.messages import _

PANEL = START
FAULT_EVERY = 3


def command(
    config: Config = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve a measured file, not a made-up sky.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Chooses the weather.")] = 0,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Spoil every third interval: silence, late_reply, garbage, disconnect, power_cycle or overload.",
        ),
    ] = None,
    duration: Duration = None,
    history: Annotated[
        str | None,
        typer.Option(
            metavar="D", help="A logger starts with the records of this long, as in 3d. Default: 120 records."
        ),
    ] = None,
) -> None:
    """Serve each instrument of the station file at its address: loopback TCP, or a new pseudo-terminal."""
    from stationd.periods import parse_duration
    from stationd.simulation.replay import Replay
    from stationd.simulation.servers import Simulation
    from stationd.simulation.signals import sky_over

    station, limit, stop = load(config), seconds(duration), []
    faults = [name.replace("-", "_").replace(" ", "_") for name in fault or ()]
    with blaming("--history"):
        span = None if history is None else parse_duration(history)
    sky = sky_over(station, seed)
    weather = Replay(replay, station, sky, time.time()).at if replay else sky.at
    with on_signals(lambda: stop.append(True)), Simulation(station, weather, history_span=span) as simulation:
        known = {name for served in simulation.served for name in served.device.faults}
        if unknown := [name for name in faults if name not in known]:
            raise UsageError(
                _(
                    '--fault: there is no fault "{fault}". Choose from: {faults}',
                    fault=unknown[0],
                    faults=", ".join(sorted(known)),
                )
            )
        for served in simulation.served:
            print(_("Serving {name} at {address}", name=served.name, address=served.address), flush=True)
        start, injected = time.monotonic(), dict.fromkeys(simulation.served, 0)
        while not stop and (elapsed := time.monotonic() - start) < (limit or float("inf")):
            for served, count in injected.items():
                own = [name for name in faults if name in served.device.faults]
                if own and elapsed >= count * served.fault_period(FAULT_EVERY):
                    served.device.inject(own[count % len(own)])
                    injected[served] += 1
            time.sleep(0.1)
