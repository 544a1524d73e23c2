base: base.yaml
name: Limit of 40 km/h
network: {options: {speed_kmh: 40}}
