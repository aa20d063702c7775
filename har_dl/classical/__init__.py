"""Classical models on feature sets, from scikit-learn and XGBoost."""
