"""The settings of an RQ worker and, when run, its producer; see workers_test.go."""

from redis import Sentinel
from rq import Queue

import jobs

SENTINEL = {"INSTANCES": jobs.sentinels, "MASTER_NAME": jobs.setup["name"]}

if __name__ == "__main__":
    sentinel = Sentinel(jobs.sentinels)
    queue = Queue(connection=sentinel.master_for(jobs.setup["name"]))
    jobs.produce(lambda number: queue.enqueue(jobs.perform, number))
