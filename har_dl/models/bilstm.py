"""Bi-LSTM, from Garcia-Gonzalez 2023."""

from har_dl.models.lstm import Lstm


class BiLstm(Lstm):
    """Per sensor: an LSTM in both directions."""

    _bidirectional = True
