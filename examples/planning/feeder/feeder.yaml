# A synthetic district. Its coordinates put it in the sea, so that nobody takes it for a real one.
trunk:
  - {name: Metro, mode: metro, stops: [16, 60, 104, centre], headway_min: 4, places: 900}
existing:
  - {name: North, stops: [60, 64, 42, 9], headway_min: 20}
  - {name: South, stops: [60, 56, 89, 111], headway_min: 20}
  - {name: Ring, stops: [104, 108, 20, 12, 100, 104], headway_min: 15}
lines: 6
population: 30
generations: 30
bus: {places: 60, speed_kmh: 18, min_per_hour: 4}
gtfs:
  agency_name: Synthetic Buses
  agency_url: https://example.org
  timezone: Europe/Rome
  start_date: 2027-01-04
  end_date: 2027-12-31
