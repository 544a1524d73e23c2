"""`roadlens serve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadlens.cli.service_flags import Data, Database, MosquittoPasswords


def _flag(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


def serve(
    data: Data,
    port: Annotated[int | None, _flag("P", "For HTTP; 8000. 0 takes any free port.")] = None,
    mqtt_port: Annotated[
        int | None, _flag("Q", "For the embedded broker, by TCP and WebSocket; 1883.")
    ] = None,
    host: Annotated[str | None, _flag("H", "The address to listen on; 127.0.0.1.")] = None,
    broker: Annotated[
        str | None, _flag("URL", "mqtt[s]://USER:PASSWORD@HOST:PORT, for your own broker.")
    ] = None,
    broker_ca: Annotated[Path | None, _flag("FILE", "The authority of its certificate.")] = None,
    collector_name: Annotated[
        str | None, _flag("NAME", "Different for each service that shares a broker.")
    ] = None,
    mosquitto_passwords: MosquittoPasswords = None,
    database: Database = None,
    scheduler: Annotated[str | None, _flag("URL", "A Dask scheduler, to run jobs on.")] = None,
    workers: Annotated[int | None, _flag("N", "Jobs at once; 1. With 0, none run here.")] = None,
    network: Annotated[Path | None, _flag("PATH", "The road network to match trips to.")] = None,
    trip_silence_s: Annotated[
        float | None, _flag("S", "Seconds without a message that close a trip; 60.")
    ] = None,
    raw_days: Annotated[float | None, _flag("D", "Days after which raw data expires.")] = None,
    tiles: Annotated[
        str | None, _flag("URL", "Background tiles for the maps, with {z}, {x} and {y}; none.")
    ] = None,
    tiles_attribution: Annotated[
        str | None, _flag("TEXT", "The credit that the tiles' provider asks for.")
    ] = None,
    log_level: Annotated[str | None, _flag("LEVEL", "debug, info, warning or error.")] = None,
) -> None:
    """Run the service: the web workspace, the API, the MQTT broker and the job worker.

    Every setting can also come from the environment: --mqtt-port is ROADLENS_MQTT_PORT.
    """
    given = dict(locals())

    from roadlens.api.server import run_service
    from roadlens.core.progress import showing_progress
    from roadlens.workflows.service.settings import service_settings

    with showing_progress(None):  # standard error is the log
        run_service(service_settings(**given), announce=lambda text: print(text, flush=True))
