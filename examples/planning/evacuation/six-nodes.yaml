# The six-node case of L. V. Rossi's MSc thesis (Politecnico di Milano, 2022-23).
# Its links take 2 minutes and hold 50. Their lengths, lanes and coordinates are synthetic.
shelters: [6]
people: {1: 268, 2: 4, 3: 105, 4: 409, 5: 214}
people_per_vehicle: 1
danger: {high: [1, 2], medium: [3, 4]}
departure_window_min: 50
deadline_min: 200
roads: {model: load, storage_min: 1, load_alpha: 0.1, load_beta: 2}
route_choice: {theta_min: 7, forward_only: false}
plan: {max_reversals: 5, max_splits: 5, slowdown: 1.5, horizon_min: 50, gap: 0}
