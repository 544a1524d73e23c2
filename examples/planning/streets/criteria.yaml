# For the synthetic figures in alternatives.csv.
criteria:
  cost: {better: lower, weight: 0.3, group: council}
  conflict points: {better: lower, weight: 0.5, group: residents}
  residents served: {better: higher, weight: 0.2, group: residents}
