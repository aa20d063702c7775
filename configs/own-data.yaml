# A starting point for your own table. Every key is in docs/configuration.md.
#   har-dl train configs/own-data.yaml --data walks.csv
model: default
protocol: holdout
window.seconds: 4
training.class_weights: balanced
