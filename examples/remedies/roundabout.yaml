base: base.yaml
name: Roundabout
network: {template: roundabout, options: {lanes: 1}}
