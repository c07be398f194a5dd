"""What each problem calls its objective and its sites."""

from typing import NamedTuple

from hubroute.instances.definition import definition


class Terms(NamedTuple):
    title: str
    objective: str
    site: str


def terms(problem: str) -> Terms:
    rules = definition(problem)
    return Terms(rules.title, getattr(rules, "objective", "objective"), getattr(rules, "site", "hub"))
