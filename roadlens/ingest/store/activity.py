"""How much the store holds, and how much of it waits for work."""

from typing import NamedTuple

import sqlalchemy as sa

from roadlens.ingest.store.jobs import jobs
from roadlens.ingest.store.messages import dead_letters, trips


class Activity(NamedTuple):
    messages: int
    dead_letters: int
    trips: int
    trips_waiting: int
    last_message_s: float
    jobs: dict[str, int]  # by state


def read_activity(engine: sa.Engine) -> Activity:
    count = sa.func.count()
    of_trips = sa.select(
        sa.func.sum(trips.c.messages),
        count,
        count.filter(trips.c.messages > trips.c.taken),
        sa.func.max(trips.c.last_received_s),
    )
    with engine.connect() as connection:
        messages, all_trips, waiting, last_s = connection.execute(of_trips).one()
        refused = connection.execute(sa.select(count).select_from(dead_letters)).scalar_one()
        states = connection.execute(sa.select(jobs.c.state, count).group_by(jobs.c.state))
        by_state = dict(states.all())
    return Activity(int(messages or 0), refused, all_trips, waiting, last_s or 0.0, by_state)
