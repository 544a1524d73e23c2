# A synthetic town centre, with a morning peak from west to east.
return_trips: false
cost: signal
change: directions
streets:
  High Street west: {nodes: [B1, B2]}
  High Street east: {nodes: [B2, B3]}
  Market Street north: {nodes: [A2, B2]}
  Market Street south: {nodes: [B2, C2]}
  West Road: {nodes: [west, B1], options: [[3, 1], [1, 3]]}
