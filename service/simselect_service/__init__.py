"""How a model is served: routes, model store, metrics and page."""
