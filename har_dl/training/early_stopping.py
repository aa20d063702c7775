"""Early stopping that leaves the network at its best epoch."""

from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import EarlyStopping
from torch import Tensor


class RestoringEarlyStopping(EarlyStopping):
    """Stop after `patience` epochs with no lower validation loss. The best weights stay on the device."""

    def __init__(self, patience: int) -> None:
        super().__init__("val/loss", patience=patience, check_on_train_epoch_end=False)
        self.best_epoch = 0
        self._best_weights: dict[str, Tensor] = {}

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        super().on_validation_end(trainer, pl_module)
        if self.wait_count == 0:
            self.best_epoch = trainer.current_epoch + 1
            self._best_weights = {name: tensor.clone() for name, tensor in pl_module.state_dict().items()}

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        pl_module.load_state_dict(self._best_weights)
