# A quick first look at any corpus of at least 100 samples a second: can seizures be detected, and predicted?
#   seizdask run first-look --source CORPUS --output STUDY
features:
  spectral:
    window: 10s
    step: 10s
    bands: {delta: [0.5, 4], theta: [4, 8], alpha: [8, 13], beta: [13, 30], gamma: [30, 45]}
experiments:
  - name: prediction
    model: logistic
    inputs: [relative-power]
    protocols: [shuffled, seizure, chronological, patient]
    folds: 5
    max_windows: 1000
    controls: [time-of-day, elapsed-time, since-seizure]
  - name: detection
    task: detection
    model: forest
    inputs: [power]
    grid: {n_estimators: [50]}
    protocols: [seizure, patient]
    folds: 5
    max_windows: 1000
