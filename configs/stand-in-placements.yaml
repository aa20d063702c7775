# Baldominos's comparison of wrist, pocket and both, repeated on WISDM 2019 with people held out.
#   har-dl compare configs/stand-in-placements.yaml
data: wisdm-2019
folds: 4
model: {name: extra-trees, features: baldominos, trees: 20, depth: 30}
compare:
  seeds: [0, 1, 2]
  vary:
    data.sensors: [[watch_acc, watch_gyro], [phone_acc, phone_gyro], [watch_acc, watch_gyro, phone_acc, phone_gyro]]
