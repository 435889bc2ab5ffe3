"""What a trained model is: covariate schema, policies, certificate, model file and table reading."""
