"""The thin layer after the scoring: the threshold, and what is told of what passes it.

An episode becomes an `incident` when its strength passes the `threshold`, unless `suppressions`
hold it back. `tracker` follows each to its end, and `accounts` puts it into words. `peak_log`
keeps what a backtest needs. All of it reads the layers before the threshold, and changes nothing
in them, so an alarm cannot alter what is learned.
"""
