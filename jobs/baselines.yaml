# What a new method has to beat: the usual features, with two plain models.
#   seizdask run baselines --source CORPUS --output STUDY
# Give your own job the same output, and `study.compare` pairs the two.
name: baselines
features:
  waveform: {}
  entropy: {}
  connectivity:
    pairs: mean
    bands: &bands {delta: [0.5, 4], theta: [4, 8], alpha: [8, 13], beta: [13, 30], gamma: [30, 45]}
  band-power: {use: spectral, window: 5s, step: 5s, bands: *bands}
experiments:
  - name: baseline
    model: [logistic, forest]
    inputs:
      - band-power.relative-power
      - waveform
      - entropy
      - connectivity
      - band-power.relative-power+waveform+entropy+connectivity
    grid: {logistic: {C: [0.01, 0.1, 1]}, forest: {n_estimators: [100], max_depth: [5, 10, null]}}
    select: true
    protocols: [chronological]
    max_windows: 2000
    controls: [time-of-day, elapsed-time, since-seizure]
remarks:
  - The row to beat is `selected`, whose input and model are chosen within each fold's training part.
  - Gamma ends at 45 Hz, below any mains frequency. Hum still reaches waveform and entropy, so set `preprocess.notch` if there is any.
