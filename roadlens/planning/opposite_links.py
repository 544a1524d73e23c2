"""Links for the direction that a one-way street lacks, so that a design may turn it round."""

from dataclasses import replace

import numpy as np
import pandas as pd

from roadlens.core.network import Network, make_network
from roadlens.core.polylines import Polylines


def with_opposite_links(network: Network, rows: np.ndarray) -> Network:
    """A reversed copy of each of these links is added after the last link, as `ID-reversed`.

    The copies are open. Any turn onto or off them is allowed but a U-turn. One that ends at a
    signal with a fixed plan has no green in that plan, and so gives way.
    """
    if not len(rows):
        return network
    links, old = network.links, network.links.iloc[rows]
    listed = network.movements[~network.movements["banned"]]
    planned = links["to_node"].to_numpy()[listed.loc[listed["signal"] >= 0, "from_link"]]
    signalled = links.loc[links["end_control"] == "signal", "to_node"]
    ends = old["from_node"]
    added = old.assign(
        link_id=old["link_id"] + "-reversed",
        from_node=old["to_node"],
        to_node=ends,
        grade=0.0 - old["grade"],
        end_control=np.select([ends.isin(planned), ends.isin(signalled)], ["yield", "signal"], ""),
    ).set_axis(len(links) + np.arange(len(rows)))
    # A link that lists its movements may be left by no others, so it needs the new ones listed.
    arriving = links.loc[listed["from_link"].unique(), ["from_node", "to_node"]]
    turns = arriving.reset_index(names="from_link").merge(
        added[["from_node", "to_node"]].reset_index(names="to_link"),
        left_on="to_node",
        right_on="from_node",
    )
    turns = turns.loc[turns["from_node_x"] != turns["to_node_y"], ["from_link", "to_link"]]
    turns = turns.join(listed.groupby("from_link")[["signal", "signal_group"]].first(), "from_link")
    shapes, paths = network.link_shapes, network.movement_shapes
    lines = [shapes[k] for k in range(len(links))] + [shapes[k][::-1] for k in rows]
    parts = replace(
        network,
        links=pd.concat([links, added]),
        movements=pd.concat([network.movements, turns]),
        link_shapes=Polylines.of(lines),
        movement_shapes=Polylines(paths.points, np.pad(paths.bounds, (0, len(turns)), "edge")),
    )
    return make_network(**vars(parts))
