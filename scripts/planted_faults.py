"""Faults that the tests must notice. `run_planted_faults.py` plants each in a copy of the package."""

from typing import NamedTuple


class Fault(NamedTuple):
    """`text` occurs once in `file`, which is under `har_dl/`. `test`, under `tests/`, must then fail."""

    name: str
    file: str
    text: str
    replacement: str
    test: str


FAULTS = [
    Fault(
        "TPE is replaced by random sampling",
        "studies/proposals.py",
        'elif self._sampler == "tpe":',
        "elif False:",
        "wiring/test_scoring.py::test_the_default_sampler_gathers_where_the_scores_are_good",
    ),
    Fault(
        "rotation is never applied",
        "loading/batches.py",
        "augmenter.draw_transforms(len(starts), generator) if augmenter else {}",
        "{}",
        "wiring/test_batches.py::test_training_windows_are_rotated_by_up_to_the_angle",
    ),
    Fault(
        "noise is never applied",
        "loading/batches.py",
        "augmenter.add_noise(inputs, generator)",
        "inputs",
        "wiring/test_batches.py::test_training_windows_get_noise_of_the_size_asked_for",
    ),
    Fault(
        "clipping is off",
        "training/module.py",
        "self.clip_gradients(optimizer, limit, gradient_clip_algorithm)",
        "pass",
        "wiring/test_training.py::test_a_step_follows_the_clipped_gradient",
    ),
    Fault(
        "label smoothing is off",
        "training/module.py",
        "label_smoothing=self.config.label_smoothing",
        "label_smoothing=0.0",
        "wiring/test_training.py::test_the_loss_is_against_smoothed_labels",
    ),
    Fault(
        "the refit loses the temperature",
        "training/fit_and_refit.py",
        "before_refit=recognizer",
        "before_refit=None",
        "wiring/test_training.py::test_the_refit_keeps_the_temperature_that_validation_found",
    ),
    Fault(
        "the refit ignores the validation subjects",
        "training/fit_and_refit.py",
        "_warm_start_data(data, both, config)",
        "_warm_start_data(data, train, config)",
        "wiring/test_training.py::test_the_refit_trains_on_the_validation_subjects_too",
    ),
    Fault(
        "auto always chooses the linear head",
        "transfer/adapting.py",
        "choose_head(support, constants)",
        '"linear"',
        "wiring/test_saved_models.py::test_without_the_encoder_auto_chooses_the_head_by_the_shots",
    ),
    Fault(
        "unfreezing shifts into scored windows",
        "transfer/unfreezing.py",
        "place(pinned, device)",
        "place(windows, device)",
        "wiring/test_saved_models.py::test_unfreezing_learns_nothing_from_the_samples_that_are_scored",
    ),
    Fault(
        "the Nadeau-Bengio correction is unused",
        "comparison/running.py",
        "[own[u] for u in shared], over_folds)",
        "[own[u] for u in shared], False)",
        "wiring/test_scoring.py::test_a_comparison_over_folds_allows_for_their_shared_training_data",
    ),
    Fault(
        "a refit from scratch ignores the validation subjects",
        "training/fit_and_refit.py",
        "WindowDataModule(both, None, config.updated(",
        "WindowDataModule(train, None, config.updated(",
        "wiring/test_training.py::test_the_refit_trains_on_the_validation_subjects_too",
    ),
    Fault(
        "a split in time ignores its test fraction",
        "splits/protocols.py",
        "config.split.test_fraction or _TEMPORAL_TEST_FRACTION",
        "_TEMPORAL_TEST_FRACTION",
        "wiring/test_scoring.py::test_a_split_in_time_tests_on_the_share_asked_for",
    ),
    Fault(
        "folds of windows follow the training seed",
        "splits/protocols.py",
        "val_fraction, config.split.seed,",
        "val_fraction, config.seed,",
        "wiring/test_scoring.py::test_folds_of_windows_follow_the_splits_seed_and_not_the_training_seed",
    ),
    Fault(
        "a sensor's own resampling is ignored",
        "windowing/inputs.py",
        "resampling=own.resampling or ",
        "resampling=",
        "wiring/test_batches.py::test_a_sensor_is_resampled_in_its_own_way",
    ),
    Fault(
        "window.max_gap is ignored",
        "windowing/inputs.py",
        "own.max_gap or shared_gap or",
        "own.max_gap or",
        "wiring/test_batches.py::test_windows_bridge_a_gap_only_up_to_the_limit",
    ),
    Fault(
        "every epoch loads the same batches",
        "training/datamodule.py",
        "lambda: trainer.current_epoch",
        "lambda: 0",
        "wiring/test_training.py::test_each_epoch_has_its_own_order_of_the_same_windows",
    ),
    Fault(
        "SGD gets no momentum",
        "training/recipes.py",
        "momentum=config.momentum",
        "momentum=0.0",
        "wiring/test_training.py::test_a_step_keeps_the_momentum_asked_for",
    ),
    Fault(
        "the refit peaks at the full rate",
        "training/fit_and_refit.py",
        "peak_rate * _WARM_START_RATE_SHARE",
        "peak_rate",
        "wiring/test_training.py::test_a_refit_that_goes_on_from_the_fit_peaks_at_half_the_rate",
    ),
    Fault(
        "predict does not smooth",
        "recognition/prediction.py",
        "smooth=smooth",
        "smooth=None",
        "wiring/test_saved_models.py::test_predict_smooths_when_asked_to",
    ),
    Fault(
        "a random draw takes the earliest shots",
        "experiments/finetuning.py",
        'seed if draw == "random" else None',
        "None",
        "wiring/test_saved_models.py::test_a_random_draw_of_shots_follows_its_seed",
    ),
    Fault(
        "personalize.head is ignored",
        "experiments/personalization.py",
        "adapter.support(episode), head)",
        "adapter.support(episode))",
        "wiring/test_saved_models.py::test_personalising_uses_the_head_asked_for",
    ),
    Fault(
        "a trial ignores search.metric",
        "studies/objective.py",
        "val/{self._plan.config.search.metric}",
        "val/macro_f1",
        "wiring/test_scoring.py::test_a_trials_score_is_the_chosen_metric_averaged_over_its_folds",
    ),
    Fault(
        "a trial is scored by its last fold",
        "studies/objective.py",
        "statistics.fmean(scores)",
        "scores[-1]",
        "wiring/test_scoring.py::test_a_trials_score_is_the_chosen_metric_averaged_over_its_folds",
    ),
    Fault(
        "a comparison's seeds never reach its fits",
        "comparison/cells.py",
        ' | {"seed": job.seed}',
        "",
        "wiring/test_scoring.py::test_a_comparison_trains_with_its_own_seeds",
    ),
    Fault(
        "--seed is dropped",
        "cli/training_commands.py",
        "folds=folds,\n            epochs=epochs,\n            seed=seed,",
        "folds=folds, epochs=epochs,",
        "wiring/test_saved_models.py::test_the_seed_flag_gives_the_model_of_that_seed",
    ),
    Fault(
        "--unfreeze is dropped",
        "cli/saved_model_commands.py",
        "unfreeze=unfreeze,",
        "",
        "wiring/test_saved_models.py::test_the_flags_of_finetune_give_the_model_of_those_arguments",
    ),
    Fault(
        "pretrain.self_supervision is ignored",
        "pretraining/module.py",
        "self.config.pretrain.self_supervision * ",
        "4.0 * ",
        "wiring/test_encoder.py::test_self_supervision_can_be_turned_off",
    ),
    Fault(
        "an encoder's features are not standardised",
        "pretraining/finishing.py",
        "encoder.standardize_by(pooled)",
        "pass",
        "wiring/test_encoder.py::test_an_encoders_features_are_standardised_on_its_corpus",
    ),
    Fault(
        "the view does not undo the network's scaling",
        "models/pretrained/view.py",
        '"deviation": deviations[name]',
        '"deviation": torch.ones(3)',
        "wiring/test_encoder.py::test_the_view_does_not_depend_on_the_networks_normalisation",
    ),
    Fault(
        "the view ignores how common a class is",
        "training/mixing.py",
        'if config.training.class_weights == "none":',
        "if False:",
        "wiring/test_encoder.py::test_the_view_favours_common_classes_unless_they_are_balanced",
    ),
    Fault(
        "the view is judged on its own training people",
        "training/mixing.py",
        "discriminant(features[kept], labels[kept],",
        "discriminant(features, labels,",
        "wiring/test_encoder.py::test_the_view_is_judged_on_people_that_it_was_not_fitted_to",
    ),
    Fault(
        "the static step repeats the first epoch",
        "training/static_module.py",
        "begin_epoch(self.current_epoch,",
        "begin_epoch(0,",
        "wiring/test_training.py::test_a_fit_trains_on_the_augmented_batches_of_its_data_module",
    ),
    Fault(
        "the static step skips rotation",
        "training/static_step.py",
        "gather(starts), turns,",
        "gather(starts), {},",
        "wiring/test_training.py::test_a_fit_trains_on_the_augmented_batches_of_its_data_module",
    ),
]
