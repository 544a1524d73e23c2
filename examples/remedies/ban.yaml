# No left turns out of the side road. Those drivers turn right instead; where they turn round
# lies outside the network, so its conflicts and its delay are not counted.
base: base.yaml
name: Ban on left turns out
links:
  north-in: {banned_turns: [east-out]}
  south-in: {banned_turns: [west-out]}
flows:
  north to east: {destination: west}
  south to west: {destination: east}
