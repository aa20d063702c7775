# Saez's experiment with less and less training data, repeated on HAPT with people held out.
#   har-dl compare configs/stand-in-fractions.yaml
data: hapt
window.train_step: 0.02
model.features: saez
compare:
  models: [{label: extra-trees, name: extra-trees, trees: 30}, lda, {label: knn, name: knn, scaling: unit-range}]
  vary.training.fraction: [0.05, 0.01, 0.001, 0.0001]
