"""Labels, folds, alarms and tests against chance. Nothing here sees a signal."""
