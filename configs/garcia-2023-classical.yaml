# Garcia-Gonzalez 2023: classical models by window length and feature set, each at one setting.
#   har-dl compare configs/garcia-2023-classical.yaml --workers 4
# The grids that the thesis searched for each are in garcia-2023-grids/.
data: {source: real-life, sensors: [acc, gyro, mag, gps]}
protocol: stratified-kfold
window.step: 1
compare:
  models: [{label: rbf-svm, name: rbf-svm, iterations: 1000}, decision-tree, mlp, bernoulli-nb, knn, random-forest, xgboost]
  vary:
    window.seconds: [20, 30, 40, 50, 60, 70, 80, 90]
    model.features: [primary, extended]
