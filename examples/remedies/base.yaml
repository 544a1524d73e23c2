# A side road gives way to a fast main road with two lanes each way. The demand is synthetic.
name: Give-way crossroads
network: {template: crossroads, options: {lanes: 2, minor_lanes: 1, speed_kmh: 60}}
duration_s: 1020
warm_up_s: 120
vehicle_types:
  car:
    share: 95
    parameters: {T: {mean: 1.2, sd: 0.2}}
    critical_gap_s: {mean: 4.5, sd: 0.8}
  lorry: {share: 5, kind: truck, parameters: {a: 1.0}}
flows:
  - {origin: west, destination: east, vehicles_per_hour: 300}
  - {origin: west, destination: north, vehicles_per_hour: 80}
  - {origin: west, destination: south, vehicles_per_hour: 40}
  - {origin: east, destination: west, vehicles_per_hour: 280}
  - {origin: east, destination: south, vehicles_per_hour: 70}
  - {origin: east, destination: north, vehicles_per_hour: 40}
  - {origin: north, destination: south, vehicles_per_hour: 60}
  - {origin: north, destination: east, vehicles_per_hour: 30}
  - {origin: north, destination: west, vehicles_per_hour: 40}
  - {origin: south, destination: north, vehicles_per_hour: 60}
  - {origin: south, destination: west, vehicles_per_hour: 30}
  - {origin: south, destination: east, vehicles_per_hour: 40}
