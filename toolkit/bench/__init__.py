"""Benchmark methods against each other, against bounds and against the literature.

>>> from hubroute import bench
>>> campaign = bench.Campaign(instances=["example-phc"], methods=["search", "mip"], seeds=3, time_limit=5)
>>> bench.run(campaign, "out/first").summary()
"""

from hubroute.bench.campaign import Campaign
from hubroute.bench.runner import run
from hubroute.bench.runs import Runs
from hubroute.bench.trial import Trial
from hubroute.instances.published import Published, published, published_sets

__all__ = ["Campaign", "Published", "Runs", "Trial", "published", "published_sets", "run"]
