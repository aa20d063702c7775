# Makes the shipped encoder and the model `general`. checkpoints/README.md names the six data sets.
#   har-dl pretrain corpus/pretrain/*.parquet --config configs/general.yaml --out general-encoder
# Then copy general-encoder/encoder.safetensors to har_dl/models/pretrained/general.safetensors.
training:
  steps: 16000
  precision: bf16
pretrain:
  # Case, spaces and punctuation do not count. `evaluate` maps labels by the same lists, so they also hold
  # usual names that the corpus does not use.
  classes:
    still: [sitting, standing, lying, laying, lying down, sit, stand, lie, rest, resting, typing, writing,
            teeth, soup, chips, pasta, sandwich, drinking, clapping, clapping hands, aplausing, making a call]
    walking: [walk, walk_slow, walk_mod, walk_fast]
    stairs: [upstairs, downstairs, go upstairs, go downstairs, walking up and downstairs, walking upstairs,
             walking downstairs, ascending stairs, descending stairs, stairs up, stairs down]
    running: [jogging, jog, run]
