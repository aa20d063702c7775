"""Networks: plain torch modules with an embedding and a linear head."""
