"""The paper's two models: the dynamic factor model and Lee-Carter."""
