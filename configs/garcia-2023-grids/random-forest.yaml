# Garcia-Gonzalez 2023: search this model's grid inside each of ten folds. The folds mix subjects.
#   har-dl crossval configs/garcia-2023-grids/random-forest.yaml --workers 4 [--features extended]
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
window: {seconds: 80, step: 1}
model: {name: random-forest, features: primary}
search:
  sampler: grid
  space:
    model.trees: [100, 250, 500, 1000]
    model.depth: [5, 12, 25, 50]
    model.min_leaf: [1, 2, 4]
    model.min_split: [2, 5, 10]
