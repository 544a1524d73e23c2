# One crossroads from synthetic counts, with a protected turn that leads the main road's green.
name: Synthetic crossroads
junctions:
  Market:
    flows_vph: {west: 900, west > north: 160, east: 760, north: 380, south: 310}
    saturation_vph: {west: 3600, east: 3600, west > north: 1600}
    stages:
      - {green: [west, west > north], green_s: 15}   # today's greens, to compare with
      - {green: [west, east], green_s: 22}
      - {green: [north, south], green_s: 38}
