# Left turns still give way to oncoming traffic.
base: base.yaml
name: Signal
signals:
  centre:
    stages:
      - {green: [east-in, west-in], green_s: 30, amber_s: 4}
      - {green: [north-in, south-in], green_s: 18, amber_s: 4}
