# Garcia-Gonzalez 2023: the best network on each sensor alone.
#   har-dl compare configs/garcia-2023-sensors.yaml --workers 4
data: real-life
protocol: stratified-kfold
split.val_fraction: 0.1111
model: {name: ds-cnn-lstm, depth: 1, width: 64, kernel: 7}
epochs: 100
augment: {rotation: 0, scaling: 0, shift: 0}
training: {optimizer: adam, schedule: constant, batch_size: 32, patience: 20, label_smoothing: 0, refit: false}
compare.vary.data.sensors: [[acc], [gyro], [mag], [gps], [acc, gyro, mag, gps]]
