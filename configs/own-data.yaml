# A starting point for your own table. Every key is in docs/configuration.md.
#   har-dl train configs/own-data.yaml --data walks.csv
model: default
protocol: holdout
epochs: 20
window.seconds: 4
training.class_weights: balanced
# Raise this where the device may be worn any way round; 180 covers every orientation.
augment.rotation: 30
