"""(DS-CNN)-(Bi-LSTM), from Garcia-Gonzalez 2023."""

from har_dl.models.ds_cnn_lstm import DsCnnLstm


class DsCnnBiLstm(DsCnnLstm):
    """Per sensor: depthwise-separable convolutions, then an LSTM in both directions."""

    _bidirectional = True
