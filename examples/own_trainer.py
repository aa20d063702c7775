"""Train a built-in network with your own Trainer, logger and callbacks, and save it as a model."""

from lightning.pytorch import Trainer
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger

import har_dl

watch = har_dl.read("watch")
data = har_dl.WindowDataModule(
    watch.of_subjects(range(1, 8)),
    watch.of_subjects(8),
    {"window.seconds": 4, "window.train_step": 2, "model.width": 16, "seed": 0},
    test=watch.of_subjects([9, 10]),
    model="default",
)
print(data)

best = ModelCheckpoint(monitor="val/loss")
trainer = Trainer(
    max_epochs=4, devices=1, logger=CSVLogger("logs"), callbacks=[best, EarlyStopping("val/loss")]
)
trainer.fit(har_dl.HarModule(data), data)

module = har_dl.HarModule.load_from_checkpoint(best.best_model_path)
trainer.test(module, data)

recognizer = har_dl.to_recognizer(module, data)
recognizer.save("model.safetensors")
print(har_dl.evaluate("model.safetensors", watch, test_subjects=[9, 10]).scores)
