"""The method `conformal`, which finds any change in correlation, from any start.

    rows -> changes, where they wander -> batches -> scores -> e-values -> Shiryaev-Roberts

If nothing changes, any order of the batches is as likely as any other. So each score of a batch can
be judged against its own past, with no law assumed for the rows. `wandering` makes the changes,
`scores` the scores, `bets` the statistics, and `method` joins them to the contract. `diagnosis`
says what has changed, and `dependence` whether the batches are plainly not exchangeable.
"""
