# Baldominos's sweep of window lengths, on WISDM 2019's watch and with people held out.
#   har-dl compare configs/stand-in-windows.yaml
data: {source: wisdm-2019, sensors: [watch_acc, watch_gyro]}
folds: 4
window.step: 5
model: {name: extra-trees, features: baldominos, trees: 20, depth: 30}
compare:
  seeds: [0, 1, 2]
  vary.window.seconds: [1, 2, 5, 10, 30, 60]
