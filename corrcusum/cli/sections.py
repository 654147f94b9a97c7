"""A command's options under headings, with the few that matter first."""

import click

SECTIONS = {
    "Start with these": "out browse mfa known by state",
    "Telling someone": "on_event on_alarm stale_after as_json stop",
    "What is normal": "baseline baseline_rows baseline_until save_baseline ignore treat",
    "Which columns and rows": "columns exclude label resample pivot values skip_rows max_rows",
    "If the file is misread": "na day_first delimiter decimal header encoding sheet transpose "
    "transpose_baseline bad_lines",
    "On a config": "plugins seed assignments",
    "Sharing out the work": "jobs scheduler",
    "The paper's test, and other methods": "method adapt batch_size j_bar order threshold "
    "threshold_rule",
    "Help": "help",
}


class Sectioned(click.Command):
    """A command whose help follows `SECTIONS`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {option.name: option.get_help_record(ctx) for option in self.get_params(ctx)}
        for title, names in SECTIONS.items():
            found = [records.get(name) for name in names.split()]
            lines = [record for record in found if record]
            if lines:
                with formatter.section(title):
                    formatter.write_dl(lines)
