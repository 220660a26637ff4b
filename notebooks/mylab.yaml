corpus:
  source: ../seizdask-demo/corpus
  patients: [planted01, drift01]
output: ../studies/mylab
features:
  mine: {use: "mylab:line_length", window: 10s, step: 10s}
experiments:
  - model: mylab:discriminant
    inputs: [mine]
    grid: {shrinkage: [0.1, 0.5]}
    protocols: [shuffled, seizure]
    labels: {postictal: 15min, interictal_gap: 45min}
