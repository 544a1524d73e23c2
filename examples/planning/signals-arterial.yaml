# Four junctions along a two-way road, from synthetic counts.
name: Synthetic avenue
arterial: {speed_kmh: 50}
junctions:
  Mill:
    at_m: 0
    flows_vph: {west: 750, east: 600, north: 350, south: 250}
    stages: &two [[west, east], [north, south]]
  Chapel: {at_m: 420, flows_vph: {west: 800, east: 620, north: 400, south: 300}, stages: *two}
  Station: {at_m: 800, flows_vph: {west: 780, east: 650, north: 450, south: 300}, stages: *two}
  Park: {at_m: 1300, flows_vph: {west: 720, east: 600, north: 280, south: 320}, stages: *two}
