# Search the network, the window and the sensors together. Each network's built-in space is searched too.
#   har-dl search configs/search-everything.yaml
search:
  trials: 60
  builtin: true
  space:
    model.name: [default, ds-cnn-lstm, transformer]
    window.seconds: [2, 4, 8]
    data.sensors: [[acc], [acc, gyro]]
