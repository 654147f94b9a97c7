"""Telling someone: what each event says by itself, and who is given it.

messages    gives an event the id of its incident, and a text that stands alone
sentences   has the words of those texts
markup      keeps the user's names in them from acting as markup in a chat
feed        notices that no rows come, which no detector can
commands    passes events to `--on-alarm` and `--on-event`
teller      does all of that for one machine's run
"""
