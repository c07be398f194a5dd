"""``compare``: price two networks of one instance, name them, and write their differences."""

from collections.abc import Sequence
from pathlib import Path

from hubroute.comparing.differences import Differences
from hubroute.core import InputError, Result
from hubroute.core.documents import require_writable
from hubroute.core.protection import inputs_protected, report_kind
from hubroute.instances import BaseInstance
from hubroute.instances.reading.loading import load_for
from hubroute.instances.schema.changes import with_changes
from hubroute.networks import is_result_file, is_table
from hubroute.report.narrative import changes_in_words
from hubroute.report.subject import Answer, Subject, stated_changes, subject_of

SAME_SITES_SECONDS = 10.0


def require_comparison_path(path: Path, inputs: frozenset[Path] = frozenset()) -> None:
    if path.suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise InputError(f"{path}: a comparison is a page or a workbook. Give a name in .html or .xlsx.")
    require_writable(path, report_kind(path), inputs)


class Comparison(Differences):
    """Network B against network A. A saving is A's cost less B's, so a dearer B has a negative one."""

    source_files: frozenset[Path] = frozenset()

    def report(self, path: str | Path) -> None:
        """Write an offline page with the two maps side by side, or an ``.xlsx`` workbook."""
        require_comparison_path(path := Path(path), self.source_files)
        if path.suffix.lower() == ".xlsx":
            from hubroute.comparing.workbook import write_workbook

            write_workbook(self, path)
        else:
            from hubroute.comparing.page import write_page

            write_page(self, path)


def _label(subject: Subject, unchanged: str) -> str:
    changes = changes_in_words(subject, subject.result.changes)
    return subject.result.label or (f"the network with {changes}" if changes else unchanged)


def compare(
    instance: BaseInstance | str | Path,
    a: Answer,
    b: Answer,
    *,
    labels: Sequence[str] = (),
    time_limit: float = SAME_SITES_SECONDS,
) -> Comparison:
    """Compare network ``b`` with network ``a``, which is usually today's.

    Each is a result, a solution, a file with one, or a table of nodes and their sites. A result is priced
    with the changes that it was solved with. A network that breaks rules is priced, and its breaches listed.

    Args:
        labels: What to call the two, in place of their own labels.
        time_limit: Seconds for the solve on ``a``'s sites that splits the saving. With 0 there is no split.
    """
    if isinstance(labels, str) or len(labels) not in (0, 2):
        raise InputError("Give two labels, the first network's and the second's, or none.")
    if not 0 <= time_limit < float("inf"):
        raise InputError(f"The time limit is {time_limit}; give a number of seconds, or 0 for no split.")
    with inputs_protected() as files:
        changes = stated_changes(a) | stated_changes(b)
        if not isinstance(instance, BaseInstance):
            instance = load_for(instance, changes)
        # A table may name the candidate depots that the other network's settings create.
        candidates = {key: value for key, value in changes.items() if key.partition(".")[0] == "candidates"}
        first, second = (
            subject_of(
                instance
                if isinstance(one, Result) or is_result_file(one)
                else with_changes(instance, candidates),
                one,
                lenient=True,
            )
            for one in (a, b)
        )
    for answer, subject, letter in ((a, first, "A"), (b, second, "B")):
        if subject.result.solution is None:
            name = answer if isinstance(answer, str | Path) else f"Network {letter}"
            raise InputError(f"{name} has no network to compare: its status is {subject.result.status}.")
    today = "today's network" if is_table(a) else "the first network"
    names = tuple(labels) or (_label(first, today), _label(second, "the new network"))
    names = ("network A", "network B") if names[0] == names[1] else names
    comparison = Comparison(first, second, (names[0], names[1]), time_limit)
    comparison.source_files = instance.source_files.union(files)
    return comparison
