"""What has been learned of one stream, and the only code that changes it.

`normal.Normal` is the way in. It owns the `memory` of recent rows, what is known of the
`columns`, and the operating `modes`, each `mode` with its fit and its control limits. Other
packages may read all of these, and change them only by calling a method.
"""
