"""From feature maps to out-of-fold predictions and their scores."""
