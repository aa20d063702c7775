# Garcia-Gonzalez 2023: the five branch networks on the real-life data, at three window lengths.
#   har-dl compare configs/garcia-2023.yaml --workers 4
# As in the thesis, the folds mix subjects. Add --protocol group-kfold for what a new person would get.
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
split.val_fraction: 0.1111
window.step: 10
model: {depth: 1, width: 64, kernel: 7}
epochs: 100
augment: {rotation: 0, scaling: 0, shift: 0}
training: {optimizer: adam, schedule: constant, batch_size: 32, patience: 20, label_smoothing: 0, refit: false}
compare:
  models: [ds-cnn, lstm, bilstm, ds-cnn-lstm, ds-cnn-bilstm]
  vary.window.seconds: [30, 60, 90]
