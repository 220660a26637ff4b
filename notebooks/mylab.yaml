name: mylab
corpus: {source: ../seizdask-demo/corpus}
output: ../studies/mylab
features:
  teager: {use: "mylab:teager_energy", window: 5s}
  epochs: {window: 5s, step: 30s}
experiments:
  - name: feature
    model: logistic
    inputs: [teager]
    protocols: [chronological]
    labels: &labels {postictal: 15min, interictal_gap: 45min}
    save_models: false
  - name: network
    model: mylab:Net
    inputs: [epochs/stft]
    grid: {hidden: 8, epochs: 5, learning_rate: 0.01}
    protocols: [chronological]
    labels: *labels
    save_models: false
