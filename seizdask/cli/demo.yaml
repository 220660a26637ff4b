# The job that `seizdask demo` runs on its simulated corpus. Edit it, and run it again with `seizdask run`.
corpus:
  source: corpus
output: study

features:
  pac: {window: 30s, step: 15s}
  spectral: {window: 30s, step: 15s}
  spectrum: {window: 30s, step: 30s}
  spikes: {window: 5s, step: 5s}
  wpd: {window: 5s, step: 5s}

experiments:
  - name: bands
    inputs: [pac/beta-gamma, power/gamma]
    grid: {n_estimators: [20, 40], max_depth: [5, 10], min_samples_split: [2, 10]}
    sph: [5min, 10min]
    protocols: [shuffled, seizure, chronological, patient]
    labels: {postictal: 15min, interictal_gap: 45min}
    controls: [time-of-day, elapsed-time, since-seizure]

remarks:
  - In the patients named planted, the 40 min before each seizure differ from the rest. Every protocol should find that.
  - In those named drift, nothing does. The leaky protocol scores them as high all the same, which is the point of the demo.
  - An AUC from five seizures is noisy, so a drifting patient may do well by luck. The adjusted p allows for that.
  - The verdict is on the whole cohort, half of which has no preictal change. Six people can show an effect only if nearly all have it.
