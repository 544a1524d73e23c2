# A synthetic harbour town that floods from the west, with two roads out.
shelters: {school: 5000, hill: null}  # people that each can take; null for no limit
people_file: harbour-people.csv
people_per_vehicle: 2.2
danger:
  high: [A1, A2, A3, A4]
  medium: [B1, B2, B3, B4, C1, C2, C3, C4]
departure_window_min: 60
deadline_min: 75
route_choice: {reacts_to_congestion: true}
plan: {max_reversals: 6, max_splits: 4, gap: 0.05}
