"""What an experiment can run besides `paper/methods`: the published rivals, and plug-ins.

None of these has a formula for its threshold, so each gets one by simulation.
"""
