# The main road's left turns get a lane and a green of their own.
base: base.yaml
name: Signal with protected turn
network:
  options: {control: signal, protected_turn: true, greens_s: [10, 28, 16], amber_s: 4}
