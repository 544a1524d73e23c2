"""`roadlens plan`."""

import typer

from roadlens.cli.plan_evacuation import evacuation
from roadlens.cli.plan_feeder import feeder
from roadlens.cli.plan_los import los
from roadlens.cli.plan_routes import routes
from roadlens.cli.plan_signals import signals
from roadlens.cli.plan_streets import streets

plan = typer.Typer(no_args_is_help=True, help="Design signals, streets, evacuations and bus lines.")
plan.command()(signals)
plan.command()(streets)
plan.command()(evacuation)
plan.command()(feeder)
plan.command()(los)
plan.command()(routes)
