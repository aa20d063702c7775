# The grid of Garcia-Gonzalez 2023: 66 distinct networks for each of three window lengths.
#   har-dl search configs/thesis-grid.yaml --workers 4
# The thesis mixes subjects between training and test. This holds people out, so its scores are lower.
data: real-life
window.step: 10
window.train_step: 10
epochs: 100
augment: {rotation: 0, scaling: 0, shift: 0}
training: {optimizer: adam, schedule: constant, batch_size: 32, patience: 20, label_smoothing: 0}
search:
  sampler: grid
  metric: accuracy
  space:
    window.seconds: [30, 60, 90]
    model.name: [ds-cnn, lstm, bilstm, ds-cnn-lstm, ds-cnn-bilstm]
    model.depth: [1, 2]
    model.width: [16, 32, 64]
    # It applies only to the three networks that have a kernel.
    model.kernel: [3, 5, 7]
