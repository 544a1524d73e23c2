# A synthetic grid of six signals, with a green wave along its southern street.
name: Synthetic grid
network: signals-town
demand: signals-town/trips.csv
theta_s: 20
arterial: {through: [A, C]}
