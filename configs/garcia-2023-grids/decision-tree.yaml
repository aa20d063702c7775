# Garcia-Gonzalez 2023: search this model's grid inside each of ten folds. The folds mix subjects.
#   har-dl crossval configs/garcia-2023-grids/decision-tree.yaml --workers 4 [--features extended]
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
window: {seconds: 80, step: 1}
model: {name: decision-tree, features: primary}
search:
  sampler: grid
  space:
    model.depth: [5, 8, 15, 30, null]
    model.min_leaf: [1, 2, 4, 8, 16, 32, 64]
    model.min_split: [2, 5, 10]
