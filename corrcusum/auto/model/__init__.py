"""The model of normal behaviour in one operating mode, and of which mode a row is in.

A `fit.Fit` is made from past rows. It predicts each column from the others (`regression`, whose
predictors `features` offers and `selection` chooses), and from its own last values
(`innovations`). A `stream.Stream` applies a fit to new rows, and makes the `signals` that the
evidence reads. `regions` and `switching` tell modes apart, and `anchor` notices slow creep.
"""
