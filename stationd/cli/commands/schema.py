from stationd.cli.common import START, Config, print_json

PANEL = START


def command(config: Config = None) -> None:
    """Print a JSON Schema of the station file, which gives editors completion and help."""
    from stationd.config.schema import station_schema

    print_json(station_schema())
