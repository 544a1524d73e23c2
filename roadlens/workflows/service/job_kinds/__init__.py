"""The kinds of job. Each is a command, and its fields are that command's parameters.

To add one, write its class and name it in `JobRequest`. The kind `network-check` runs
`roadlens network check`. A field that is left out takes the command's default.
"""

from typing import Annotated

from pydantic import Field

from roadlens.workflows.service.job_kinds import networks, plans, recordings, simulations

JobRequest = Annotated[
    recordings.DemoJob
    | recordings.StudyJob
    | recordings.ConflictsJob
    | recordings.TrafficJob
    | recordings.ObserveJob
    | recordings.ConvertJob
    | recordings.ScreenJob
    | recordings.VideoJob
    | recordings.PhoneJob
    | recordings.MatchJob
    | networks.AssignJob
    | simulations.SimulateJob
    | simulations.CalibrateJob
    | simulations.CompareJob
    | networks.NetworkCheckJob
    | networks.NetworkConvertJob
    | networks.NetworkPathsJob
    | networks.NetworkSkimJob
    | networks.NetworkIsochronesJob
    | plans.PlanLosJob
    | plans.PlanSignalsJob
    | plans.PlanStreetsJob
    | plans.PlanEvacuationJob
    | plans.PlanFeederJob
    | plans.PlanRoutesJob
    | networks.DemandFromTurnsJob
    | networks.DemandAdjustJob,
    Field(discriminator="kind"),
]
