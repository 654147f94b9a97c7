"""`auto`, the method for real data. docs/auto.md describes it; the folders are in its order.

    conditioning   what each column is
    model          one mode's fit, and the signals that it makes of rows
    evidence       signals to scores, and scores to strengths
    explanation    whom to blame, and what to say
    learning       all that has been learned of a stream
    episodes       the stretches in which evidence stands out
    records        faults that are plain beside a column's own past, with no fit
    scoring        drives all of those, and knows nothing of the threshold
    incidents      the episodes and the broken records that pass it

A folder imports only from those above it.
"""
