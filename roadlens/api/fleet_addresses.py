"""The addresses at which a phone can reach the service."""

import socket
from ipaddress import ip_address

import psutil
from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from roadlens.api.access import Admin

router = APIRouter(prefix="/v1/fleet", tags=["fleet"])


class FleetAddresses(BaseModel):
    loopback_only: bool = Field(description="If so, other machines reach it only through a proxy.")
    hosts: list[str] = Field(description="This machine's other addresses on which it listens.")
    port: int
    mqtt_port: int | None = Field(description="Of the embedded broker, for TCP and WebSocket.")


@router.get("/addresses")
def fleet_addresses(request: Request, _: Admin) -> FleetAddresses:
    """Where devices can upload. A proxy, a router or a broker of your own is not known here."""
    settings = request.app.state.settings
    # The first answer is the one that the service listens on.
    family, *_rest, address = socket.getaddrinfo(settings.host, 0, type=socket.SOCK_STREAM)[0]
    own = ip_address(address[0])
    hosts = _interfaces(family) if own.is_unspecified else [] if own.is_loopback else [str(own)]
    return FleetAddresses(
        loopback_only=own.is_loopback,
        hosts=hosts,
        port=settings.port,
        mqtt_port=None if settings.broker else settings.mqtt_port,
    )


def _interfaces(family: socket.AddressFamily) -> list[str]:
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = (
        ip_address(entry.address)
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == family
    )
    return [str(each) for each in found if not (each.is_loopback or each.is_link_local)]
