"""`roadlens token`."""

from enum import StrEnum
from typing import Annotated

import typer

from roadlens.cli.service_flags import Data, Database, MosquittoPasswords

token = typer.Typer(no_args_is_help=True, help="Give and withdraw access to the service.")

Name = Annotated[str, typer.Argument(help="The person or device that holds the token.")]


class Role(StrEnum):
    admin = "admin"
    analyst = "analyst"
    device = "device"


@token.command()
def create(
    name: Name,
    role: Annotated[Role, typer.Option(case_sensitive=False, help="A device may only upload.")],
    data: Data,
    database: Database = None,
    mosquitto_passwords: MosquittoPasswords = None,
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from roadlens.workflows.tokens import create_token

    print(create_token(data, name, role.value, database, mosquitto_passwords))


@token.command()
def revoke(
    name: Name,
    data: Data,
    database: Database = None,
    mosquitto_passwords: MosquittoPasswords = None,
) -> None:
    """Withdraw a token. A running service refuses it at once."""
    from roadlens.workflows.tokens import revoke_token

    revoke_token(data, name, database, mosquitto_passwords)
    print(f"The token of {name} is revoked.")
