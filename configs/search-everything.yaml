# The architecture, the window and the sensors together, each network within its built-in space.
#   har-dl search configs/search-everything.yaml
search:
  trials: 60
  builtin: true
  space:
    model.name: [default, ds-cnn-lstm, transformer]
    window.seconds: [2, 4, 8]
    data.sensors: [[acc], [acc, gyro]]
