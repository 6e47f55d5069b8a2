"""`wfkit inspect`"""

from wfkit.cli.options import Changes, StudyFile, load_study, say


def inspect(study_file: StudyFile, changes: Changes = None) -> None:
    """Show what was read, skipped, assumed and doubted, without solving."""
    say(load_study(study_file, changes).account)
